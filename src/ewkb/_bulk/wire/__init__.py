"""PostgreSQL's binary format to Arrow arrays and back, a column at a time.

Between the two stands `Cells`: a column's values as the server sends them. Each type has its
decoder and encoder in `_bulk.types`, and the loops that move rows know no types.
"""
