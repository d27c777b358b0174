"""pandas's dtypes and Shapely's arrays, to and from the columns of a table."""
