"""The warning about a file."""

from ewkb import _errors


class FileWarning(UserWarning):
    """A file was loaded or written, but something in it was assumed, changed or left out."""

    __module__ = "ewkb.files"


def warn(message: str) -> None:
    _errors.warn(message, FileWarning)
