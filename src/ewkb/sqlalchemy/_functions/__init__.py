"""The tables of PostGIS's functions, with the types of their results."""
