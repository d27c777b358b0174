"""The one table of a sync's options. The command's flags follow from it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from numbers import Real
from typing import Literal, get_args

from ewkb._bulk.options import Key, Options, OptionTable, entry, key_names
from ewkb._bulk.progress import Progress
from ewkb._errors import InvalidTypeError, InvalidValueError, brief, check_choice
from ewkb._wording import option, option_name

Missing = Literal["keep", "delete", "flag"]
Invalid = Literal["keep", "reject", "repair"]
NewColumns = Literal["error", "add", "ignore"]

_SCOPE_HELP = "the part of the table that the data stands for; may be repeated"


@dataclass(kw_only=True)
class SyncOptions(OptionTable):
    """What `sync_table` is told to do."""

    key: Key = entry(None, "")  # its flag is required
    schema: str | None = entry(None, "")
    progress: Progress = entry(False, "")
    missing: Missing = entry("keep", "what to do with rows whose key the data lacks")
    flag_column: str = entry("missing_since", "the timestamptz that --missing flag sets")
    max_missing: float = entry(0.1, "the share of the rows that may be deleted or flagged")
    scope: Mapping[str, object] | None = field(
        default=None, metadata={"help": _SCOPE_HELP, "metavar": "COLUMN=VALUE"}
    )
    rejects: str | None = entry(None, "a table for bad rows; without it, one is an error")
    max_rejects: float = entry(0.1, "the share of the data that may be rejected")
    invalid: Invalid = entry("keep", "what to do with geometries that ST_IsValid denies")
    new_columns: NewColumns = entry("error", "what to do with columns that the table lacks")
    dry_run: bool = entry(False, "count what would change, and change nothing")
    types: Mapping[str, str] | None = entry(None, "the SQL type of a new column; may be repeated")
    reproject: bool = entry(False, "transform to the column's SRID")
    force_dims: bool = entry(False, "drop or pad Z and M to fit the column")

    def __post_init__(self) -> None:
        if not key_names("key", self.key):
            raise InvalidValueError(f"{option_name('key')} must name the columns that tell a row")
        check_choice("missing", self.missing, get_args(Missing))
        check_choice("invalid", self.invalid, get_args(Invalid))
        check_choice("new_columns", self.new_columns, get_args(NewColumns))
        for name in ("max_missing", "max_rejects"):
            share = getattr(self, name)
            if not isinstance(share, Real) or not 0 <= float(share) <= 1:
                raise InvalidValueError(
                    f"{option_name(name)} is a share from 0 to 1, such as {option(name, 0.25)},"
                    f" not {brief(share)}"
                )
        if self.scope is not None and not isinstance(self.scope, Mapping):
            raise InvalidTypeError(f"scope maps columns to values, not {brief(self.scope)}")
        for name, value in (self.scope or {}).items():
            if isinstance(value, (list, tuple, set, dict)):
                raise InvalidTypeError(f"scope gives {name!r} one value, not {brief(value)}")

    def for_writing(self) -> Options:
        """Return the options of a write that would find or create the same table."""
        return Options(
            schema=self.schema,
            if_exists="append",
            primary_key=self.key,
            upsert_on=self.key,
            types=self.types,
            reproject=self.reproject,
            force_dims=self.force_dims,
        )
