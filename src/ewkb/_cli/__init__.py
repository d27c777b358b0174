"""The `ewkb` command."""

from __future__ import annotations

import argparse
import atexit
import gc
import io
import os
import re
import sys
import textwrap
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib import import_module
from typing import NoReturn

from ewkb._cli.output import discard
from ewkb._cli.wording import as_flag, for_the_shell
from ewkb._errors import Error
from ewkb._wording import formatting_options

__all__ = ["main"]

# Each is a module of this package with `EXAMPLES`, `add_arguments(parser)` and `run(arguments)`.
_COMMANDS = {
    "convert": "convert WKB, hex, WKT, GeoJSON or a column of a CSV file",
    "load": "load a file into a PostGIS table",
    "sync": "make a table equal to a file, touching only what differs",
    "dump": "write a table or a query to a file",
    "tables": "list the spatial columns of a database",
    "inspect": "explain hex WKB byte by byte",
}

# A path may have lost a slash of its URL. A password may hold "@", so the last one ends it.
_IN_URL = re.compile(r"(:/{1,2}[^\s:/@]{0,200}:)\S{0,500}@")
_AS_KEYWORD = re.compile(r"(?i)(password\s{0,9}=\s{0,9})('(?:\\.|[^'\\]){0,500}'|[^\s&]+)")


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        super().error(_without_passwords(message))


def _without_passwords(message: str) -> str:
    """Hide what a connection string in the wrong place would leave in a log."""
    return _AS_KEYWORD.sub(r"\1***", _IN_URL.sub(r"\1***@", message))


@contextmanager
def _plain_warnings() -> Iterator[None]:
    """Show each warning once, as a line."""
    shown: set[str] = set()

    def show(message: object, *unused: object, **more: object) -> None:
        if str(message) not in shown:
            shown.add(str(message))
            print(f"ewkb: warning: {for_the_shell(message)}", file=sys.stderr)

    with warnings.catch_warnings():
        warnings.simplefilter("always", UserWarning)
        warnings.simplefilter("always", RuntimeWarning)
        warnings.showwarning = show
        yield


class _WithoutFrames:
    """pyogrio and pyarrow import these if they can, which takes as long as 50,000 rows do."""

    def find_spec(self, name: str, path: object = None, target: object = None) -> None:
        if name in ("pandas", "geopandas", "shapely"):
            raise ModuleNotFoundError(f"No module named {name!r}", name=name)


def _set_up_process() -> None:
    """Do what only the owner of a process may do."""
    sys.meta_path.insert(0, _WithoutFrames())
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # NumPy would start one for each core
    atexit.register(gc.freeze)  # or the exit would search all modules for garbage
    if isinstance(sys.stdout, io.TextIOWrapper):  # a name must not fail a load that has committed
        sys.stdout.reconfigure(errors="backslashreplace")
    gc.set_threshold(100_000)  # imports and batches make many objects, and few circles
    sys.setswitchinterval(0.0005)  # a thread that reads ahead needs the lock often, and briefly


def main(argv: Sequence[str] | None = None) -> int:
    arguments = _parser().parse_args(argv)
    if argv is None:
        _set_up_process()
    try:
        with _plain_warnings(), formatting_options(as_flag):
            status: int = arguments.run(arguments)
    except BrokenPipeError:  # the reader has gone, as `head` does
        discard(sys.stdout)
        return 141
    except KeyboardInterrupt:
        return 130
    except MemoryError:
        print("ewkb: out of memory", file=sys.stderr)
        return 1
    except (Error, OSError, UnicodeError) as error:
        print(f"ewkb: {_without_passwords(for_the_shell(error))}", file=sys.stderr)
        return 1
    return status


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="ewkb", description="Move and explain geometries.")
    parser.add_argument("--version", action="version", version=f"ewkb {_version()}")
    commands = parser.add_subparsers(dest="command", required=True)
    for name, summary in _COMMANDS.items():
        module = import_module(f"{__name__}.{name}")
        command = commands.add_parser(
            name,
            help=summary,
            description=textwrap.fill(module.__doc__ or "", 79),
            epilog=f"examples:\n{textwrap.indent(module.EXAMPLES, '  ')}",
            formatter_class=argparse.RawDescriptionHelpFormatter,
        )
        module.add_arguments(command)
        command.set_defaults(run=module.run)
    return parser


def _version() -> str:
    # Looked up when called: the top package comes after this one in the order of imports.
    return str(getattr(sys.modules["ewkb"], "__version__", "unknown"))
