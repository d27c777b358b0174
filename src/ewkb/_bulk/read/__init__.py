"""Query results to columns, a chunk at a time."""
