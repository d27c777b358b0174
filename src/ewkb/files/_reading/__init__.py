"""Files as streams of Arrow batches: a module for each format, and what they share."""
