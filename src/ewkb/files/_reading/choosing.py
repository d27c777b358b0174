"""Which of a layer's columns are stored, and under which names."""

from __future__ import annotations

from collections.abc import Iterable

from ewkb._bulk.write.sources import like
from ewkb._errors import InvalidValueError
from ewkb._textfiles import warn
from ewkb._wording import option
from ewkb.files._columns import free_name
from ewkb.files._reading.layer import Layer, Reading

_SYSTEM_COLUMNS = ("tableoid", "xmin", "cmin", "xmax", "cmax", "ctid")


def with_names(layer: Layer, new: dict[str, str]) -> Layer:
    """Return the layer with the `new` names, which are given by the old."""
    return layer._replace(
        fields=[field.with_name(new.get(field.name, field.name)) for field in layer.fields],
        geos={new.get(name, name): geo for name, geo in layer.geos.items()},
        id_column=layer.id_column and new.get(layer.id_column, layer.id_column),
        pair=tuple(new.get(name, name) for name in layer.pair),
    )


def renamed(layer: Layer, reading: Reading) -> Layer:
    """Apply `rename`. A column that is to be stored cannot have the name of a system column."""
    found = _found(layer, "rename", reading.rename)
    new = dict(zip(found, reading.rename.values(), strict=True))
    for name in _SYSTEM_COLUMNS:
        if name in layer.names and name not in new:
            new[name] = free_name([*layer.names, *new.values()], f"{name}_")
            if reading.columns is None:
                warn(
                    f"PostgreSQL keeps the name {name!r} for itself, so that column is"
                    f" {new[name]!r}; choose another with {option('rename', {name: 'NAME'})}"
                )
    return with_names(layer, new)


def chosen(layer: Layer, reading: Reading, keys: Iterable[str]) -> tuple[Layer, set[str]]:
    """Return the layer with the columns that are needed, and those that only a condition needs.

    The `keys` are always stored, since a new table would fill a missing one with its own numbers.
    """
    if reading.columns is None and reading.geometry:
        return layer, set()
    stored = [name for name in layer.names if name not in layer.geos]
    if reading.columns is not None:
        stored = [layer.id_column] if layer.id_column else []
        listed = _found(layer, "columns", reading.columns)
        stored += [own for key in keys if (own := like(key, layer.names)) and own not in listed]
        stored += listed
    stored += layer.geos if reading.geometry else ()
    # To read a column too many does no harm, so the condition is searched and not parsed.
    text = (reading.where or "").replace('""', '"').casefold()
    tested = [name for name in layer.names if name and name.casefold() in text]
    tested += list(layer.geos)[:1] if reading.bbox else ()
    names = list(dict.fromkeys(stored + tested))
    indexes = list(map(layer.names.index, names))
    narrow = layer.mapped(
        lambda columns: [columns[index] for index in indexes],
        fields=[layer.fields[index] for index in indexes],
        geos={name: geo for name, geo in layer.geos.items() if name in names},
    )
    return narrow, set(tested) - set(stored)


def _found(layer: Layer, name: str, wanted: Iterable[str]) -> list[str]:
    """Return the layer's own spelling of the columns that the option `name` has."""
    found = []
    for each in wanted:
        if (own := like(each, layer.names)) is None:
            raise InvalidValueError(
                f"{option(name)} names {each!r}, but the file has {layer.names}"
            )
        found.append(own)
    return found
