"""The rows of a query as files: a module for each format, and what they share."""
