"""Rewrite the XML of a workbook that calamine would read otherwise than a spreadsheet does."""

from __future__ import annotations

import io
import re
import zipfile
from typing import IO

from ewkb._errors import InvalidValueError
from ewkb.files._archives import LEAST_BYTES
from ewkb.files._reading.layer import Entry

# For the members of these names: a pattern, and what replaces it.
_MENDINGS = {
    r"content\.xml": [
        # The white space around a cell's paragraphs would be text, and some of its text lost.
        (rb">\s++(?=<text:p[ >/]|</table:table-cell>|<office:annotation[ >])", b">"),
        (rb"<text:tab/>", b"&#9;"),
        (rb"<text:line-break/>", b"&#10;"),
        # GDAL writes a boolean as a number with a formula.
        (
            rb'table:formula="of:=(TRUE|FALSE)\(\)" office:value-type="float" office:value="[01]"',
            rb'office:value-type="boolean" office:boolean-value="\1"',
        ),
    ],
    # The spaces around a text would be cut off.
    r"xl/(sharedStrings|worksheets/[^/]+)\.xml": [
        (rb"<t>(?=\s|[^<]*+(?<=\s))", b'<t xml:space="preserve">')
    ],
}


def open_workbook(entry: Entry) -> IO[bytes]:
    """Open a workbook, or a mended copy. One that would not fit in memory is refused."""
    if not zipfile.is_zipfile(entry.path):
        return entry.path.open("rb")
    with zipfile.ZipFile(entry.path) as archive:
        if sum(each.file_size for each in archive.infolist()) > LEAST_BYTES:
            raise InvalidValueError(
                f"{entry.shown} unpacks to more than {LEAST_BYTES:,} bytes; save it as CSV"
            )
        mended = {name: data for name in archive.namelist() if (data := _mended(archive, name))}
        if not mended:
            return entry.path.open("rb")
        with zipfile.ZipFile(file := io.BytesIO(), "w") as copy:
            for name in dict.fromkeys(archive.namelist()):
                copy.writestr(name, mended.pop(name, b"") or archive.read(name))
    file.seek(0)
    return file


def _mended(archive: zipfile.ZipFile, name: str) -> bytes | None:
    """Return a member's new content, or None if it needs none."""
    for names, mendings in _MENDINGS.items():
        if re.fullmatch(names, name):
            data = old = archive.read(name)
            for pattern, replacement in mendings:
                data = re.sub(pattern, replacement, data)
            return None if data == old else data
    return None
