"""SQL expressions, and the types that give the Python values in them their column's SRID.

A type converts a value in `_fit()`, which returns the function that does it. A column's type also
refuses a wrong geometry type or dimension. From it come three looser types (see `_types.py`):

- *operand*, `_operand()`: for a function's argument or result. A value without an SRID takes the
  column's, and another SRID is an error. `_operand(0)` asks for no SRID.
- *comparand*, `_comparand()`: for a value that is compared or assigned. It is an operand that also
  *promotes*: beside a Multi column, a single geometry becomes a Multi.
- *beside*, `_beside()`: for another result of a `case` or `coalesce`. It is an operand that lets a
  value keep a different SRID, and has `_keeps_srids` set.

Other terms of these modules:

- *labelled*, `_labelled()`: an operand whose SRID only the server knows, as after
  `ST_SetSRID(geom, t.c.srid)`. Its comparand refuses a value without an SRID.
- *stock*: one of SQLAlchemy's own types. *plain*: one of ours, which stores a value as it is.
  Of ours, only geometry and geography have an `srid`, so `hasattr` tells them from box and raster.
- *decorator*: the application's `TypeDecorator`, subclass or variant around a plain type. It
  converts in Python, or *in SQL* by a `bind_expression`. `DecoratedOperand` pairs one with the
  plain type that its result must fit.
- *target*: a decorator asks the plain type inside it for a processor, and can pass it nothing.
  `with targeting(type_)` makes that processor fit values to `type_` instead. `targeting(None)`
  makes it fit them to nothing, for a value that SQL has yet to convert, as by `ST_Transform`.
- *registered*: an engine that was given to `ewkb.sqlalchemy.register`, or has the plugin.

Old pickles name the classes below in this module.
"""

from ewkb.sqlalchemy._expressions.calls import (
    ByDialect,
    Call,
    Field,
    ForeignCall,
    NamedArgument,
    Operation,
)

__all__ = ["ByDialect", "Call", "Field", "ForeignCall", "NamedArgument", "Operation"]
