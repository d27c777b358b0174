"""What a backend gives, or raises."""

from contextlib import AbstractContextManager

from ewkb._errors import Error

# Not yet started; entering it gives the connection string of an administrator.
Server = AbstractContextManager[str]


class UnavailableError(Error, RuntimeError):
    """A backend is not there, or does not start."""
