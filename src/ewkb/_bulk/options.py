"""The one table of a write's options.

To add one, give it a line in `Options`, and a parameter in each public signature. Dask and the
command's flags follow from the table, and `tests/tables/test_option_table.py` holds all together.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import Any, Literal, Self, TypeVar, get_args

from ewkb._bulk.progress import Progress
from ewkb._errors import InvalidTypeError, InvalidValueError, check_choice
from ewkb._wording import option, option_name

T = TypeVar("T")
IfExists = Literal["fail", "append", "delete_rows", "replace"]
Key = str | Sequence[str] | None


def entry(default: T, flag_help: str, *, rasters: bool = False) -> T:
    """Declare an option, with the help of its flag, and whether it applies to `rasters` too."""
    return field(default=default, metadata={"help": flag_help, "rasters": rasters})


@dataclass(kw_only=True)
class OptionTable:
    """Options, each declared by `entry`."""

    @classmethod
    def from_arguments(cls, arguments: Mapping[str, Any]) -> Self:
        """Pick the options out of a public function's arguments, as `locals()` gives them."""
        return cls(**{each.name: arguments[each.name] for each in fields(cls)})


@dataclass(kw_only=True)
class Options(OptionTable):
    """What `write_table`, `write_frame` and `load_file` are told to do with their rows."""

    schema: str | None = entry(None, "", rasters=True)  # its flag belongs with --db
    progress: Progress = entry(None, "", rasters=True)  # the command shows it on a terminal
    if_exists: IfExists = entry("fail", "what to do if the table exists", rasters=True)
    spatial_index: bool = entry(True, "give a new table no GiST index", rasters=True)
    primary_key: Key = entry(None, "of a new table; default: the feature id, or a new one")
    upsert_on: Key = entry(None, "with --if-exists append: update the rows that have this key")
    skip_unchanged: bool = entry(False, "with --upsert-on: rewrite no equal row")
    types: Mapping[str, str] | None = entry(None, "the SQL type of a new column; may be repeated")
    reproject: bool = entry(False, "transform to the column's SRID")
    force_dims: bool = entry(False, "drop or pad Z and M to fit the column")

    def __post_init__(self) -> None:
        check_choice("if_exists", self.if_exists, get_args(IfExists))
        self.primary = key_names("primary_key", self.primary_key)
        self.upsert = key_names("upsert_on", self.upsert_on)
        if self.upsert and self.if_exists != "append":
            raise InvalidValueError(
                f"{option_name('upsert_on')} goes with {option('if_exists', 'append')},"
                f" not {self.if_exists!r}"
            )
        if self.skip_unchanged and not self.upsert:
            raise InvalidValueError(
                f"{option_name('skip_unchanged')} goes with {option_name('upsert_on')}"
            )
        if self.types is not None and not isinstance(self.types, Mapping):
            raise InvalidTypeError(f"types maps columns to SQL types, not {self.types!r}")

    def check_names(self, names: Sequence[str]) -> None:
        """Refuse an option that names a column which is not among the data's `names`."""
        # One name that the data lacks makes an identity column. Among several it is a mistake.
        keyed = self.primary if len(self.primary) > 1 else []
        named = {"types": self.types or (), "primary_key": keyed, "upsert_on": self.upsert}
        for each, wanted in named.items():
            if missing := [name for name in wanted if name not in names]:
                raise InvalidValueError(
                    f"{option_name(each)} names {missing}, but the data has {list(names)}"
                )


# The options that apply to a raster's tiles as well, and those that apply only to rows.
TABLE_OPTIONS = [each.name for each in fields(Options) if each.metadata["rasters"]]
ROW_OPTIONS = [each.name for each in fields(Options) if not each.metadata["rasters"]]


def key_names(name: str, given: Key) -> list[str]:
    """Read the option called `name`, which takes a column's name or several."""
    if given is None:
        return []
    listed = [given] if isinstance(given, str) or not hasattr(given, "__iter__") else list(given)
    if not listed or not all(isinstance(n, str) for n in listed) or len(set(listed)) < len(listed):
        raise InvalidValueError(
            f"{option_name(name)} is a column's name or a list of them, not {given!r}"
        )
    return listed  # type: ignore[return-value]
