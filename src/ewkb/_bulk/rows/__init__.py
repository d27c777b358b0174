"""Rows into a table as INSERT would store them, and what the catalog says of that table."""
