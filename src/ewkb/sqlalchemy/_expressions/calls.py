"""The SQL constructs that we add, such as calls that name PostGIS's schema when compiled."""

from __future__ import annotations

from typing import Any

from sqlalchemy import (
    BinaryExpression,
    Boolean,
    Function,
    FunctionElement,
    Grouping,
    TableValuedAlias,
    column,
)
from sqlalchemy.ext.compiler import compiles
from sqlalchemy.sql import operators
from sqlalchemy.sql.compiler import SQLCompiler

from ewkb._orm import prefix_of


class Call(Function[Any]):
    """A call of one of PostGIS's functions."""

    inherit_cache = True

    def table_valued(self, *expr: Any, **kw: Any) -> TableValuedAlias:
        """Give the columns their types. Without names, they are all the fields of a record."""
        fields = self.type.field_types() if hasattr(self.type, "field_types") else {}
        names = expr or tuple(fields)
        types: list[Any]
        if not fields:  # a set of single values
            types = [self.type]
        elif all(name in fields for name in names if isinstance(name, str)):
            types = [fields.get(name) if isinstance(name, str) else None for name in names]
        else:  # new names, for `render_derived`
            types = list(fields.values())
        typed = [
            column(name, type_) if isinstance(name, str) else name
            for name, type_ in zip(names, types, strict=False)
        ]
        table = super().table_valued(*typed, *names[len(typed) :], **kw)
        return (
            table.render_derived(kw.get("name")) if not expr and "with_ordinality" in kw else table
        )

    def lateral(self, name: str | None = None) -> Any:
        if hasattr(self.type, "field_types"):
            return self.table_valued().lateral(name)
        return super().lateral(name)

    def scalar_table_valued(self, name: str, type_: Any = None) -> Any:
        return Field(name, self, type_=type_ or getattr(self, name).type)


class ForeignCall(Call):
    """A call of a function that we do not know. Only an unusual schema of PostGIS is named."""

    inherit_cache = True


class Field(Function[Any]):
    """The field `name` of the record that is its one argument."""

    inherit_cache = True


class NamedArgument(Function[Any]):
    """`name => value` in a call."""

    inherit_cache = True


class Operation(BinaryExpression[Any]):
    """One of PostGIS's operators, written as `OPERATOR(schema.&&)` once the schema is known."""

    inherit_cache = True


class Placed(Grouping[Any]):
    """Parentheses whose type `bind_types` gives to the untyped parameters that they may return."""

    inherit_cache = True


class ByDialect(FunctionElement[bool]):
    """Two forms of a condition: for PostgreSQL, and for any other database."""

    inherit_cache = True
    type = Boolean()


@compiles(ByDialect)
def _compile_by_dialect(forms: ByDialect, compiler: SQLCompiler, **kw: Any) -> str:
    kw.pop("add_to_result_map", None)
    ours, other = forms.clauses
    is_ours = compiler.dialect.name in ("postgresql", "default")
    return f"({compiler.process(ours if is_ours else other, **kw)})"


@compiles(Call)
def _compile_call(call: Call, compiler: SQLCompiler, **kw: Any) -> str:
    prefix = prefix_of(compiler.dialect, unless_usual=isinstance(call, ForeignCall))
    return f"{prefix}{compiler.visit_function(call, **kw)}"


@compiles(Operation)
def _compile_operation(operation: Operation, compiler: SQLCompiler, **kw: Any) -> str:
    operator: Any = operation.operator
    symbol = "=" if operator in (operators.eq, operators.ne) else operator.opstring
    if prefix := prefix_of(compiler.dialect, escaped=False):
        symbol = f"OPERATOR({prefix}{symbol})"
    kw["override_operator"] = operators.custom_op(symbol)
    text: str = compiler.visit_binary(operation, **kw)  # type: ignore[no-untyped-call]
    # PostGIS has no <> before 3.5, and none for geography.
    return f"NOT ({text})" if operator is operators.ne else text


@compiles(Field)
def _compile_field(field: Field, compiler: SQLCompiler, **kw: Any) -> str:
    kw.pop("add_to_result_map", None)
    return f"(({compiler.process(field.clauses, **kw)}).{compiler.preparer.quote(field.name)})"


@compiles(NamedArgument)
def _compile_named(argument: NamedArgument, compiler: SQLCompiler, **kw: Any) -> str:
    return f"{compiler.preparer.quote(argument.name)} => {compiler.process(argument.clauses, **kw)}"
