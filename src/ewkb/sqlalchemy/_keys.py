"""Keep a geometry that is a primary or foreign key in the form that a SELECT returns.

A session identifies an object by its key in Python, so another form would make a second object.
"""

from __future__ import annotations

from contextlib import nullcontext, suppress
from functools import partial
from typing import Any

from sqlalchemy import Connection, cast, event, select, type_coerce
from sqlalchemy.exc import StatementError
from sqlalchemy.orm import MANYTOONE, InstanceState, Mapper, Session
from sqlalchemy.orm.attributes import instance_state, set_committed_value

from ewkb._core import Geometry
from ewkb._errors import Error, warn
from ewkb._orm import decorators, private
from ewkb.sqlalchemy._expressions.operands import is_sql

_KEYS_PER_QUERY = 100  # of at most 1,664 results

private.fetch_instead_of_evaluating()


@event.listens_for(Mapper, "mapper_configured")
def _listen_to_keys(mapper: Mapper[Any], cls: type) -> None:
    if not any(decorators.is_ours(each.type) for each in mapper.columns):
        return
    parents = (each for each in mapper.relationships if each.direction is MANYTOONE)
    keys = {*mapper.primary_key, *(column for each in parents for column in each.local_columns)}
    for attribute in mapper.column_attrs:
        column = attribute.columns[-1]
        if (column in keys or column.foreign_keys) and decorators.is_ours(column.type):
            assign = partial(_assign, column.type)
            event.listen(getattr(cls, attribute.key), "set", assign, retval=True)
            when, fix = ("before", _primary_key) if column.primary_key else ("after", _foreign_key)
            for moment in (f"{when}_insert", f"{when}_update"):
                event.listen(mapper, moment, partial(fix, attribute.key, column), raw=True)
    if any(hasattr(each.type, "_fit") for each in mapper.primary_key):
        vars(mapper)["identity_key_from_primary_key"] = partial(_identity, mapper)
    if _server_makes_key(mapper) and not event.contains(Session, "do_orm_execute", _synchronize):
        event.listen(Session, "do_orm_execute", _synchronize)


def _server_makes_key(mapper: Mapper[Any]) -> bool:
    types = [each.type for each in mapper.primary_key if decorators.is_ours(each.type)]
    return any(not decorators.is_plain(each) or getattr(each, "_geography", 0) for each in types)


def _wraps_longitude(value: Geometry) -> bool:
    """Return whether PostGIS would store a geography with other longitudes."""
    return not value.is_empty and max(map(abs, value.bounds[::2])) > 180


def _stored(type_: Any, value: Any) -> Any:
    """Return the value as it will be loaded, or None if only the server can tell."""
    if value is not None and decorators.is_plain(type_) and hasattr(type_, "srid"):
        with suppress(Error):  # SQL, or a value for the flush to refuse
            stored = type_._fit()(value)
            if not type_._geography or (stored.srid and not _wraps_longitude(stored)):
                return type_.result_processor(decorators.POSTGRESQL, None)(stored)
    return None


def _normalized(type_: Any, value: Any) -> Any:
    return value if is_sql(value) or (stored := _stored(type_, value)) is None else stored


def _assign(type_: Any, instance: object, value: Any, *unused: object) -> Any:
    return _normalized(type_, value)


def _identity(mapper: Mapper[Any], primary_key: Any, identity_token: Any = None) -> Any:
    """Return the identity key by which `get` and an update by primary key find their objects."""
    key = map(_normalized, (each.type for each in mapper.primary_key), primary_key)
    return type(mapper).identity_key_from_primary_key(mapper, tuple(key), identity_token)


def _synchronize(execution: Any) -> Any:
    """After an update by primary key, refresh the objects whose keys only the server converts."""
    session, mapper = execution.session, execution.is_update and execution.bind_mapper
    is_wanted = execution.execution_options.get("synchronize_session", "auto")
    if not (mapper and is_wanted and execution.is_executemany and _server_makes_key(mapper)):
        return None
    result, held = execution.invoke_statement(), session.identity_map
    own = {mapper.get_property_by_column(each).key: each.type for each in mapper.primary_key}
    rows = [row for row in execution.parameters if row.keys() >= own.keys()]
    is_held = any(isinstance(each, mapper.class_) for each in held.values())
    for start in range(0, len(rows) if is_held else 0, _KEYS_PER_QUERY):
        some = rows[start : start + _KEYS_PER_QUERY]
        keys = select(*(cast(row[name], type_) for row in some for name, type_ in own.items()))
        cells = iter(session.execute(keys, bind_arguments=execution.bind_arguments).one())
        for row in some:
            key = mapper.identity_key_from_primary_key([next(cells) for _ in own])
            if (found := held.get(key)) is not None:
                for name in instance_state(found).unmodified & (row.keys() - own.keys()):
                    set_committed_value(found, name, row[name])
    return result


def _primary_key(
    name: str, column: Any, mapper: Mapper[Any], conn: Connection, state: InstanceState[Any]
) -> None:
    value, default, history = state.dict.get(name), column.default, state.attrs[name].history
    # Without an earlier key, as after a bulk save, an UPDATE finds its row by this very value.
    if state.has_identity and (name in state.unmodified or (history.added and not history.deleted)):
        return
    if value is None and default is not None and not default.is_clause_element:
        value = default.arg if default.is_scalar else conn.scalar(default)
    if value is not None and not is_sql(value):
        if (stored := _stored(column.type, value)) is not None:
            state.dict[name] = stored
        elif _takes_what_it_loads(conn, column.type, value):
            state.dict[name] = type_coerce(value, column.type)  # the ORM reads an expression back
        else:
            warn(
                f"the type of the key {column} does not take what it loads, so a query gives this"
                " row a second object; let it convert results too"
            )


def _takes_what_it_loads(conn: Connection, type_: Any, value: object) -> bool:
    """Return whether a key that was loaded finds its row. A one-way decorator may convert twice."""
    readers = "process_result_value", "result_processor", "column_expression"
    if not decorators.converts(type_) or decorators.overrides(type_, *readers):
        return True
    loaded = conn.scalar(select(cast(value, type_)))
    in_autocommit = getattr(conn.connection.dbapi_connection, "autocommit", False) is True
    with suppress(StatementError), nullcontext() if in_autocommit else conn.begin_nested():
        return bool(conn.scalar(select(cast(loaded, type_))) == loaded)
    return False


def _foreign_key(
    name: str, column: Any, mapper: Mapper[Any], conn: Connection, state: InstanceState[Any]
) -> None:
    value, type_ = state.dict.get(name), column.type
    is_loaded = name in state.unmodified and (state.has_identity or column.default is None)
    if value is not None and not is_loaded:
        if (stored := _stored(type_, value)) is None:
            stored = conn.scalar(select(cast(value, type_)))
        state.dict[name] = stored
