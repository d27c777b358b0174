"""Keep a table equal to a data set: upload, convert, compare, and apply only the differences.

`syncing` has the order of the steps. All rows stay on the server, in temporary tables, so neither
the client's memory nor the round trips grow with them.
"""
