"""What a bulk load does apart from waiting: its statements, its progress and its errors."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Sequence
from operator import length_hint
from typing import Any, NoReturn

import psycopg
from psycopg import sql
from psycopg.abc import AdaptContext
from psycopg.adapt import PyFormat, Transformer
from psycopg.types.string import BytesBinaryDumper

from ewkb._errors import InvalidTypeError, InvalidValueError, add_context, require
from ewkb._postgis import choose_columns
from ewkb.psycopg._fields import field_for
from ewkb.psycopg._rows import Converter

Progress = bool | Callable[[int], object] | None


def quote_table(context: AdaptContext, table: str, schema: str | None) -> str:
    return quote_name(context, table) if schema is None else quote_name(context, schema, table)


def quote_name(context: AdaptContext, *parts: str) -> str:
    for part in parts:
        if not isinstance(part, str) or not part or "\0" in part:
            raise InvalidValueError(f"a name is a non-empty str without NUL, not {part!r}")
    return sql.Identifier(*parts).as_string(context)


class Job:
    """One load. As a context manager, it ends the progress report and locates server errors."""

    def __init__(
        self,
        conn: psycopg.Connection[Any] | psycopg.AsyncConnection[Any],
        table: str,
        catalog_rows: list[tuple[Any, ...]],
        names: Sequence[str] | None,
        progress: Progress,
        rows: object,
    ) -> None:
        columns = choose_columns(catalog_rows, table, names)
        self._conn = conn
        self._target = f"{table} ({', '.join(quote_name(conn, each.name) for each in columns)})"
        self._rows_before = 0  # in earlier statements
        self._reported = -1
        self._bar = _progress_bar(table, length_hint(rows)) if progress is True else None
        if progress not in (None, True, False) and not callable(progress):
            raise InvalidTypeError(f"progress is True or a callable, not {progress!r}")
        self._callback = progress if callable(progress) else None
        fields = [field_for(column, conn.info.timezone) for column in columns]
        binary = all(column.has_binary_input for column in columns)
        self.converter = Converter(fields, binary, self._report)

    def statements(
        self, cursor: AdaptContext
    ) -> Iterator[tuple[bytes, list[str], list[list[Any]]]]:
        """Yield each COPY to run, with its binary types and the rows that it starts with."""
        converter, encoding = self.converter, self._conn.info.encoding
        if converter.binary:
            # By OID, psycopg would pick the DB-API wrapper's dumper, which is not compiled.
            cursor.adapters.register_dumper(None, BytesBinaryDumper)
            types = [field.wire_type for field in converter.fields]
            yield f"COPY {self._target} FROM STDIN (FORMAT BINARY)".encode(encoding), types, []
        if not converter.binary:
            self._rows_before = converter.count
            first_rows = [converter.put_back] if converter.put_back else []
            yield f"COPY {self._target} FROM STDIN".encode(encoding), [], first_rows
        self._report(converter.count)

    def blame_cell(self, cells: list[Any], error: Exception) -> NoReturn:
        """Name the cell that psycopg could not dump, or raise `error` if none is at fault."""
        if not self._conn.closed:
            transformer = Transformer(self._conn)
            for field, cell in zip(self.converter.fields, cells, strict=True):
                try:
                    transformer.get_dumper(cell, PyFormat.TEXT).dump(cell)
                except Exception as reason:
                    place = f'row {self.converter.count}, column "{field.name}"'
                    raise InvalidValueError(f"{place}: {reason}") from error
        raise error

    def __enter__(self) -> None:
        pass

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        if self._bar is not None:
            self._bar.close()
        if isinstance(error, psycopg.Error) and (place := self._locate(error.diag)):
            add_context(error, place)

    def _report(self, count: int) -> None:
        if self._bar is not None:
            self._bar.update(count - self._bar.n)
        elif self._callback and count != self._reported:
            self._callback(count)
        self._reported = count

    def _locate(self, diagnosis: psycopg.errors.Diagnostic) -> str | None:
        # "COPY name, line 3, column x: ...", with the two words in the server's language.
        match = re.search(r"(?m)^COPY .*?, \w+ (\d+)(?:, \w+ (.*))?", diagnosis.context or "")
        if match is None:
            return None
        names = sorted((field.name for field in self.converter.fields), key=len, reverse=True)
        named = (name for name in names if (match[2] or "").startswith(name))
        column = next(named, diagnosis.column_name)
        row = f"row {self._rows_before + int(match[1])}"
        return f'{row}, column "{column}"' if column else row


def _progress_bar(table: str, total: int) -> Any:
    require("tqdm", "tqdm")
    from tqdm.auto import tqdm

    return tqdm(desc=table, total=total or None, unit=" rows")
