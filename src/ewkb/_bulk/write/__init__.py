"""Columns into a table: making or emptying it, then COPY, with INSERT for what needs a cast."""
