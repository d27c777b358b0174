"""Files of features for `ewkb load` and `ewkb dump`, through pyogrio and pyarrow."""
