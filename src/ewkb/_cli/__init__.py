"""The `ewkb` command."""

from __future__ import annotations

import argparse
import os
import sys
from collections.abc import Sequence

from ewkb._cli.convert import WRITERS, convert
from ewkb._cli.inspect import inspect
from ewkb._errors import Error


def main(argv: Sequence[str] | None = None) -> int:
    arguments = _parser().parse_args(argv)
    try:
        if arguments.command == "inspect":
            return inspect(sys.stdin.read() if arguments.hex == "-" else arguments.hex)
        if arguments.file == "-":
            return convert(sys.stdin.buffer, arguments.to)
        with open(arguments.file, "rb") as source:
            return convert(source, arguments.to)
    except BrokenPipeError:
        # The reader has gone, as `head` does. Keep Python from flushing to it on the way out.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except KeyboardInterrupt:
        return 130
    except (Error, OSError, UnicodeError) as error:
        print(f"ewkb: {error}", file=sys.stderr)
        return 1


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="ewkb", description="Convert and explain geometries.")
    commands = parser.add_subparsers(dest="command", required=True)
    converter = commands.add_parser(
        "convert",
        help="convert WKB, hex, WKT or GeoJSON",
        description="Convert WKB, hex, WKT or GeoJSON. Bad input writes nothing.",
    )
    converter.add_argument("--to", required=True, choices=WRITERS, help="the form to write")
    converter.add_argument(
        "file", nargs="?", default="-", metavar="FILE", help="default: standard input"
    )
    inspector = commands.add_parser("inspect", help="explain hex WKB byte by byte")
    inspector.add_argument("hex", metavar="HEX", help="a value in hex, or - for standard input")
    return parser
