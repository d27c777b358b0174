"""SQL expressions, and the types of the values in them. Old pickles name these classes here."""

from ewkb.sqlalchemy._expressions.calls import (
    ByDialect,
    Call,
    Field,
    ForeignCall,
    NamedArgument,
    Operation,
)

__all__ = ["ByDialect", "Call", "Field", "ForeignCall", "NamedArgument", "Operation"]
