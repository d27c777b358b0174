"""What decoders and encoders raise. They know the cell in a chunk, and their callers the row."""

from __future__ import annotations

import psycopg

from ewkb._errors import DecodeError, Error, InvalidValueError, add_context


class OutOfRangeError(Error, psycopg.errors.NumericValueOutOfRange):
    """A number is too large for its column. It is of the class that the server would raise."""


class UnfitError(InvalidValueError):
    """The column's Arrow type cannot hold a value. For an array, `depth` is its dimensions."""

    def __init__(self, message: str, depth: int = 0) -> None:
        super().__init__(message)
        self.depth = depth


class BadCellError(Exception):
    """The cell at `index` of a chunk raised `error`."""

    def __init__(self, index: int, error: Exception | str) -> None:
        super().__init__()
        self.index = index
        self.error = InvalidValueError(error) if isinstance(error, str) else error

    def located(self, where: str) -> Exception:
        """Return the error with its location, and drop it here, so that it can be pickled."""
        error = vars(self).pop("error")
        add_context(error, where)
        return error  # type: ignore[no-any-return]


def malformed(what: str) -> DecodeError:
    return DecodeError(f"expected {what} in PostgreSQL's binary format, found other bytes")
