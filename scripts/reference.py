"""Print docs/reference.md, from the docstrings. `make reference` runs it on the plain source."""

from __future__ import annotations

import importlib
import inspect
import re
from collections.abc import Iterator
from typing import Any

import django
from django.conf import settings

MODULES = """psycopg asyncpg arrow geopandas dask files sync sqlalchemy alembic django django.models
django.functions django.forms django.admin django.views django.filters django.operations
django.rest_framework testing""".split()  # noqa: SIM905
_FRAMEWORKS = ("django.", "rest_framework.")
# What cannot have a docstring of its own.
DESCRIBED = {
    "COMPILED": "Whether the core is compiled.",
    "__version__": "The version, as a string.",
    "SpatialExpression": "The type of a spatial SQL expression, for annotations.",
}


def call(name: str, item: Any) -> str:
    """Spell a call without annotations, which the docstring explains better."""
    function = getattr(item, "__func__", item)
    if inspect.isclass(item):
        if fields := getattr(item, "_fields", None):
            return f"{name}({', '.join(fields)})"
        function = item.__init__
    # What Django's own classes take differs between its versions.
    if not inspect.isfunction(function) or function.__module__.startswith(_FRAMEWORKS):
        return name
    parameters = inspect.signature(function).parameters.values()
    shown = (p for p in parameters if p.name not in ("self", "cls") and p.name[0] != "_")
    plain = [p.replace(annotation=p.empty) for p in shown]
    return f"{'await ' * inspect.iscoroutinefunction(function)}{name}{inspect.Signature(plain)}"


def prose(item: Any) -> Iterator[str]:
    assert item.__doc__, f"{item!r} has no docstring"
    for block in re.split(r"\n\n+", inspect.cleandoc(item.__doc__)):
        is_code = block.startswith((">>>", "    ")) or re.match(r"(\w+ = |await )", block)
        yield f"```pycon\n{inspect.cleandoc(chr(10) + block)}\n```" if is_code else block


def members(cls: type, public: list[Any]) -> Iterator[str]:
    """List what a class adds to the public class that it is derived from."""
    ours = [each for each in cls.__mro__ if each.__module__.startswith("ewkb")]
    inherited = {name for each in ours[1:] if each in public for name in dir(each)}
    for name in sorted({name for each in ours for name in vars(each)} - inherited):
        member = inspect.getattr_static(cls, name)
        described = getattr(member, "__func__", member)
        # What SQLAlchemy calls on a type is no interface of ours.
        ours_alone = cls.__module__ == "ewkb" and not hasattr(tuple, name)
        if (
            name[0] != "_"
            and ours_alone
            and (inspect.isfunction(described) or type(member) is property)
        ):
            yield f"- `{call(name, member)}`: {' '.join(next(prose(described)).split())}"


def page() -> Iterator[str]:
    settings.configure()
    django.setup()
    yield "# Every public name"
    yield "`make reference` writes this page from the docstrings."
    for module in map(importlib.import_module, ["ewkb", *(f"ewkb.{name}" for name in MODULES)]):
        yield f"## `{module.__name__}`"
        yield from prose(module)
        names = [*module.__all__, *(["__version__"] if module.__name__ == "ewkb" else [])]
        if module.__name__ == "ewkb.django.models":  # it offers all of Django's own too
            names = [name for name in names if not hasattr(django.db.models, name)]
        public = [getattr(module, name) for name in names]
        for name, item in sorted(zip(names, public, strict=True), key=lambda pair: pair[0].lower()):
            if name in DESCRIBED:
                yield f"### `{name}`\n\n{DESCRIBED[name]}"
                continue
            yield f"### `{name}`"
            if (called := call(name, item)) != name:
                yield f"`{called}`"
            yield from prose(
                item if inspect.isroutine(item) or inspect.isclass(item) else type(item)
            )
            if inspect.isclass(item) and (listed := "\n".join(members(item, public))):
                yield listed


if __name__ == "__main__":
    print("\n\n".join(page()))
