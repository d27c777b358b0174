"""PostgreSQL's binary format to Arrow arrays and back, a column at a time.

Between the two stands `Cells`: a column's values as the server sends them. Each type has one small
decoder and one small encoder, and the loops that move rows know no types.
"""
