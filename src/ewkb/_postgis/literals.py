"""Arrays of geometries in PostgreSQL's text form, whose delimiter is a colon."""

from __future__ import annotations

import json
import re
from collections.abc import Callable
from typing import Any


def array_literal(items: object, spell: Callable[[Any], str], delimiter: str = ":") -> str:
    """Spell nested lists as an array. The delimiter of geometry's is a colon."""
    if not isinstance(items, (list, tuple)):
        return "NULL" if items is None else spell(items)
    return "{" + delimiter.join(array_literal(item, spell, delimiter) for item in items) + "}"


def parse_array(text: str) -> Any:
    """Read such an array as nested lists of hex."""
    body = text.rpartition("=")[2].translate(str.maketrans("{}:", "[],"))
    return json.loads(re.sub("[0-9A-F]+", r'"\g<0>"', body).replace("NULL", "null"))
