"""A sheet loads as the same cells do in CSV, with the values that openpyxl reads."""

import csv
import struct
import zipfile
from datetime import date, datetime, time, timedelta
from pathlib import Path

import openpyxl
import pyarrow as pa
import pyogrio
import pytest
import xlwt
from hypothesis import given
from hypothesis import strategies as st
from openpyxl.cell.rich_text import CellRichText, TextBlock
from openpyxl.cell.text import InlineFont
from openpyxl.utils.datetime import CALENDAR_MAC_1904

import ewkb
from ewkb.files import FileWarning, layers, load_file
from ewkb.files._reading import workbook_mending
from tests.files.making import column_of, noted, texts
from tests.support.corpus import column_types
from tests.support.generated import generated

pytestmark = [pytest.mark.usefixtures("here"), pytest.mark.filterwarnings("error::UserWarning")]


def save(rows, path="t.xlsx", formats=(), **settings):
    book = openpyxl.Workbook()
    for name, value in settings.items():
        setattr(book, name, value)
    for row in rows:
        book.active.append(row)
    for cell, number_format in dict(formats).items():
        book.active[cell].number_format = number_format
    book.save(path)
    return path


def rows_of(conn, table="t"):
    return [row[1:] for row in conn.execute(f"SELECT * FROM {table} ORDER BY fid")]


def zipped(path, members):
    with zipfile.ZipFile(path, "w") as archive:
        for name, data in members.items():
            archive.writestr(name, data)
    return path


def to_milliseconds(value):
    return value.replace(microsecond=value.microsecond // 1000 * 1000)


DAYS = st.dates(date(1904, 1, 3), date(2200, 1, 1)) | st.dates(date(1500, 1, 1), date(1899, 12, 1))
TIMES = st.times().map(to_milliseconds)
CELLS = [
    st.booleans(),
    st.integers(-(10**14), 10**14),
    st.floats(-1e30, 1e30),
    st.text(st.sampled_from('aÅ表0 &<"\n\t'), min_size=1).filter(str.strip),
    DAYS,
    TIMES,
    st.builds(datetime.combine, DAYS, TIMES),
    st.integers(-(10**9), 10**9).map(lambda n: timedelta(milliseconds=n)),
]
COLUMNS = st.sampled_from(CELLS).flatmap(lambda c: st.lists(c | st.none(), min_size=2, max_size=2))


@generated(15)
@given(st.lists(COLUMNS, min_size=3, max_size=6), st.booleans())
def test_cells_have_the_values_that_openpyxl_reads(plain, columns, is_1904):
    header = ["n", *(f"c{at}" for at in range(len(columns)))]
    settings = {"epoch": CALENDAR_MAC_1904} if is_1904 else {}
    save([header, *zip((1, 2), *columns, strict=True)], **settings)
    load_file(plain, "t.xlsx", if_exists="replace", geometry=False)
    found = [
        tuple(datetime.combine(each, time()) if type(each) is date else each for each in row)
        for row in rows_of(plain)
    ]
    assert found == list(openpyxl.load_workbook("t.xlsx").active.values)[1:]


def test_each_column_has_the_narrowest_type(plain):
    day, bold = datetime(2020, 4, 7), TextBlock(InlineFont(b=True), "b")
    columns = {
        "whole": ([1, 2.0], "integer"),
        "long": ([1, 2**40], "bigint"),
        "real": ([1, 0.5], "double precision"),
        "day": ([day.date(), None], "date"),
        "midnight": ([day, day], "timestamp without time zone"),
        "moment": ([day, 43928.375], "timestamp without time zone"),
        "hours": ([time(6), timedelta(hours=30)], "interval"),
        "mixed": ([7, CellRichText("a", bold, "c")], "text"),
        None: ([True, False], "boolean"),
        " blank ": ([None, None], "text"),
    }
    formats = {"E2": "yyyy-mm-dd hh:mm:ss", "F3": "m/d/yyyy h:mm:ss"}
    save([list(columns), *zip(*(c for c, _ in columns.values()), strict=True)], formats=formats)
    load_file(plain, "t.xlsx", geometry=False)
    expected = {name or "Field9": kind for name, (_, kind) in columns.items()}
    assert column_types(plain, "t") == {"fid": "bigint", **expected}
    assert column_of(plain, "concat_ws('|', moment, hours, mixed)") == [
        "2020-04-07 00:00:00|06:00:00|7",
        "2020-04-07 09:00:00|1 day 06:00:00|abc",
    ]


@pytest.mark.parametrize(
    "rows",
    [
        [["Wells of the county"], [], ["name", "lat", "lon"], ["a", 52.5, 13], [], ["b", 48, 11.5]],
        [
            [],
            ["name", "Lat", "Lon"],
            ["a", "52,5", "13"],
            ["name", "Lat", "Lon"],
            ["b", "NA", "NA"],
        ],
        [["Wells"], ["name", "shape"], ["a", "POINT(1 2)"], [" ", None], ["b", "POINT(3 4)"]],
        [["name", "lon", "lat"]],
        [["name", "geom"]],
    ],
)
def test_a_sheet_is_laid_out_as_csv_is(plain, rows):
    with open("t.csv", "w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows(rows)
    for table, path in {"a": "t.csv", "b": save(rows)}.items():
        load_file(plain, path, table, srid=4326)
    assert list(column_types(plain, "a")) == list(column_types(plain, "b"))
    assert rows_of(plain, "a") == rows_of(plain, "b")
    assert len(rows_of(plain, "b")) == 2 * (len(rows) > 1)


def test_a_bad_cell_is_named_by_its_row_in_the_sheet(plain):
    save([["Wells"], [], [None, "lon", "lat"], [None, 1, 2], [], [None, 1, 200]])
    with pytest.raises(ewkb.Error, match="line 6: 'lat' is 200"):
        load_file(plain, "t.xlsx")
    save([["n", "lon", "lat"], [1, 1, 2], [2]])
    assert load_file(plain, "t.xlsx", empty="skip") == 1


def test_an_error_or_a_formula_without_a_result_is_null_with_a_warning(plain):
    save([["n", "v"], [1, 5], [2, "#DIV/0!"], [3, "=A2*2"], [4, "#N/A"]])
    with noted() as notes:
        load_file(plain, "t.xlsx", geometry=False)
    assert column_of(plain, "v") == [5, None, None, None]
    assert "2 error cells (first #DIV/0! in B3)" in notes[0]
    assert "1 formula (B4) without a saved result" in notes[1]


def test_a_long_integer_keeps_its_digits(plain):
    with zipfile.ZipFile(save([["n", "v"], [1, 777]])) as book:
        parts = {name: book.read(name) for name in book.namelist()}
    zipped(
        "t.xlsx", {n: data.replace(b">777<", b">12345678901234567<") for n, data in parts.items()}
    )
    load_file(plain, "t.xlsx", geometry=False)
    assert column_of(plain, "v") == [12345678901234567]


def xls():
    book = xlwt.Workbook()
    sheet = book.add_sheet("Wells")
    for row, cells in enumerate([["lon", "lat", "v"], [1.5, 2, "a\tb"], [3, 4]]):
        for column, cell in enumerate(cells):
            sheet.write(row, column, cell)
    sheet.row(2).set_cell_error(2, "#DIV/0!")
    book.save("t.xls")
    return "t.xls"


def xlsb(last=None):
    def record(kind, body=b""):
        return (
            bytes([kind & 0x7F | 0x80, kind >> 7, len(body)] if kind > 127 else [kind, len(body)])
            + body
        )

    def wide(text):
        return struct.pack("<I", len(text)) + text.encode("utf-16-le")

    sheet = record(0x81) + record(0x94, struct.pack("<4I", 0, 2, 0, 2)) + record(0x91)
    for row, cells in enumerate([["lon", "lat", "v"], [1.5, 2.0, "a\tb"], [3.0, 4.0, None]]):
        sheet += record(0, struct.pack("<I13x", row))
        for column, cell in enumerate(cells):
            head = struct.pack("<II", column, 0)
            if isinstance(cell, float):
                sheet += record(5, head + struct.pack("<d", cell))
            else:
                sheet += record(6, head + wide(cell)) if cell else record(3, head + b"\7")
    sheet += record(*last) if last else b""
    listed = record(0x9C, bytes(8) + wide("rId1") + wide("Wells"))
    link = '<Relationship Id="rId1" Target="worksheets/sheet1.bin"/>'
    root = (
        '<Relationship Id="r" Target="xl/workbook.bin" Type="http://schemas.openxmlformats.org'
        '/officeDocument/2006/relationships/officeDocument"/>'
    )
    parts = {
        "_rels/.rels": f"<Relationships>{root}</Relationships>",
        "xl/workbook.bin": record(0x83) + listed + record(0x90) + record(0x84),
        "xl/_rels/workbook.bin.rels": f"<Relationships>{link}</Relationships>",
        "xl/worksheets/sheet1.bin": sheet + record(0x92) + record(0x82),
    }
    if last:  # the style 1 is a date's
        styles = b"".join(record(0x2F, struct.pack("<HH12x", 0, each)) for each in (0, 14))
        parts["xl/styles.bin"] = record(0x269, struct.pack("<I", 2)) + styles
    return zipped("t.xlsb", parts)


def ods(*rows):
    def cell(value):
        if isinstance(value, tuple):
            attributes, text = value
        elif isinstance(value, str):
            attributes, text = 'office:value-type="string"', value
        else:
            attributes, text = f'office:value-type="float" office:value="{value}"', value
        return f"<table:table-cell {attributes}>\n <text:p>{text}</text:p>\n</table:table-cell>"

    error = 'office:value-type="string" office:string-value="" calcext:value-type="error"'
    rows = rows or [["lon", "lat", "v"], [1.5, 2, "a<text:tab/>b"], [3, 4, (error, "#DIV/0!")]]
    body = "".join(f"<table:table-row>{''.join(map(cell, row))}</table:table-row>" for row in rows)
    parts = {
        "mimetype": "application/vnd.oasis.opendocument.spreadsheet",
        "META-INF/manifest.xml": "<manifest:manifest/>",
        "content.xml": f'<body><table:table table:name="Wells">{body}</table:table></body>',
    }
    return zipped("t.ods", parts)


@pytest.mark.parametrize("write", [xls, xlsb, ods])
def test_the_other_formats_load_and_tell_their_errors(plain, write):
    path = Path(write()).rename("t")
    assert layers(path) == ["Wells"]
    with pytest.warns(FileWarning, match=r"1 error cell \(#DIV/0!"):
        load_file(plain, path)
    assert texts(plain) == ["SRID=4326;POINT(1.5 2)", "SRID=4326;POINT(3 4)"]
    assert column_of(plain, "v") == ["a\tb", None]


@pytest.mark.parametrize("settings", [{}, {"epoch": CALENDAR_MAC_1904}])
def test_a_date_before_the_epoch_is_kept(plain, settings):
    rows = [(date(1850, 1, 1), datetime(1899, 12, 29, 9, 30), time(6), -5), (date(1903, 2, 3),)]
    save([list("abcd"), *rows], **settings)
    load_file(plain, "t.xlsx", geometry=False)
    assert rows_of(plain) == [rows[0], (*rows[1], None, None, None)]


@pytest.mark.parametrize("days", [[-18260], [-18260.25], [-1 / 3], [43928, -18260, 43928]])
def test_an_early_date_in_xls_is_refused(plain, days):
    def write(numbers):
        book = xlwt.Workbook()
        sheet, style = book.add_sheet("Wells"), xlwt.easyxf(num_format_str="m/d/yy h:mm")
        for column, number in enumerate(numbers):
            sheet.write(0, column, f"c{column}")
            sheet.write(1, column, number, style)
        sheet.write(2, 0, -7)
        book.save("t.xls")
        return "t.xls"

    with pytest.raises(ewkb.Error, match=r"before 1900 .* in [AB]2, .* save it as XLSX"):
        load_file(plain, write(days), geometry=False)
    assert load_file(plain, write([each % 1 for each in days]), geometry=False) == 2


@pytest.mark.parametrize(
    "last", [(5, struct.pack("<IId", 3, 1, -18260)), (2, struct.pack("<IIi", 3, 1, -18260 * 4 + 2))]
)
def test_an_early_date_in_xlsb_is_refused(plain, last):
    with noted(), pytest.raises(ewkb.Error, match=r"before 1900 .* in D3"):
        load_file(plain, xlsb(last))


def test_a_plain_list_keeps_a_value_that_equals_its_name(plain):
    Path("t.csv").write_text("word\nname\nword\n")
    for path in ("t.csv", save([["word"], ["name"], ["word"]])):
        load_file(plain, path, geometry=False, if_exists="replace")
        assert column_of(plain, "word") == ["name", "word"]


def test_a_full_row_of_data_is_not_taken_for_a_sparse_header(plain):
    Path("t.csv").write_text("id,name,,,\n1,a,,,\n2,b,3,4,5\n")
    for path in ("t.csv", save([["id", "name"], [1, "a"], [2, "b", 3, 4, 5]])):
        load_file(plain, path, geometry=False, if_exists="replace")
        assert column_of(plain, "name") == ["a", "b"]


def test_an_old_workbook_that_gives_way_to_another_file_is_named(plain):
    zipped("t.zip", {"a.csv": "lon,lat\n1,2\n", "b.xls": Path(xls()).read_bytes()})
    with pytest.warns(FileWarning, match="t.zip also has 'Wells'; choose with layer="):
        assert load_file(plain, "t.zip") == 1


def test_rows_that_were_sorted_above_the_header_get_a_warning(plain):
    Path("t.csv").write_text("Ford,1.5,2\nname,lon,lat\nwell,3,4\n")
    for path in ("t.csv", save([["Ford", 1.5, 2], ["name", "lon", "lat"], ["well", 3, 4]])):
        with pytest.warns(FileWarning, match="line 1 has coordinates, but all above the header"):
            assert load_file(plain, path, if_exists="replace") == 1


def test_an_open_document_has_moments_and_long_durations(plain):
    moment = 'office:value-type="date" office:date-value="2020-04-07T{}:00:00"'
    hours = 'office:value-type="time" office:time-value="PT{}H00M00S"'
    rows = [[(moment.format(a), ""), (hours.format(b), "")] for a, b in [("00", "06"), ("09", 30)]]
    load_file(plain, ods(["at", "hours"], *rows), geometry=False)
    assert rows_of(plain) == [
        (datetime(2020, 4, 7), timedelta(hours=6)),
        (datetime(2020, 4, 7, 9), timedelta(hours=30)),
    ]


@pytest.mark.parametrize("name", ["t.xlsx", "t.ods"])
def test_what_gdal_wrote_comes_back(plain, name):
    rows = [
        (" a  b ", 2**40, 2.5, True, date(2020, 1, 2), datetime(2020, 1, 2), time(3, 4)),
        ("x\ny", 1, 1.0, False, None, datetime(2020, 1, 3), None),
    ]
    columns = list(map(list, zip(*rows, strict=True)))
    columns[-1] = pa.array(columns[-1], pa.time32("ms"))  # GDAL 3.11 writes no finer time
    pyogrio.write_arrow(pa.table(columns, list("abcdefg")), name)
    load_file(plain, name, geometry=False)
    assert repr(rows_of(plain)) == repr(rows)


def test_empty_sheets_are_no_layers_and_a_huge_workbook_is_refused(monkeypatch):
    book = openpyxl.Workbook()
    book.create_sheet("Wells").append(["lon", "lat"])
    book.save("t.xlsx")
    assert layers("t.xlsx") == ["Wells"]
    monkeypatch.setattr(workbook_mending, "LEAST_BYTES", 1000)
    with pytest.raises(ewkb.Error, match="more than 1,000 bytes; save it as CSV"):
        layers("t.xlsx")
