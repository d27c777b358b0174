"""Many rows at once: SQL types, the wire format, reading, writing and pandas.

Import from its modules. This file imports none of them, so that `copy_rows` needs no pyarrow.
"""
