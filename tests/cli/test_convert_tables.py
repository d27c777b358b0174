import io
import shutil
import subprocess

import pytest

import ewkb
from ewkb._textfiles.tables import open_table
from tests.support import left_out

A, B = "SRID=4326;POINT(1 2)", "SRID=4326;LINESTRING(0 0,1 1)"
HEX_A, HEX_B = (ewkb.from_wkt(text).ewkb.hex().upper() for text in (A, B))
BOTH = (0, f"{A}\n{B}\n".encode(), "")
JSON_A = '"{""type"":""Point"",""coordinates"":[1,2]}"'

TABLES = {
    "qgis": f'WKT,id\n"{A}","1"\n"{B}","2"\n',
    "gdal without fields": f'WKT,\n"{A}"\n"{B}"\n',
    "pgadmin": f'"id","name","geom"\n"1","Café, ""A""","{HEX_A}"\n"2",NULL,"{HEX_B}"\n',
    "excel": f'sep=;\nParcels 2024;;\n;;\nid;Fläche;Lage\n1;1,5;"{A}"\n;;\n2;2,5;"{B}"\n;;\n',
    "a title that is a likely name": f'Shape,\nWKT,id\n"{A}",1\n"{B}",2\n',
    "a title with two cells": f"Exported,today\nid,geom\n1,{HEX_A}\n2,{HEX_B}",
    "tsv": f"Export, of today\n\nid\tarea\n1\t{A}\n2\t{B}\n",
    "bare ewkt among semicolons": f"id;place\n1;{A}\n2;{B}\n",
    "pandas": f',place\n0,{A}\n1,"{B}"\n',
    "one column": f"location\n{A}\n{B}\n",
    "one column under a title": f"My export\n\ngeom\n{HEX_A}\n{HEX_B}\n",
    "padded": f'id, geom\n1, "{A}"\n2, "{B}"\n',
    "tildes": f"id~geom\n1~{A}\n2~{B}\n",
    "spaces": f'id geom\n1 "{A}"\n2 {HEX_B}\n',
    "cells over several lines": f'note,g\n"a\n\nPOINT(9 9)",{JSON_A}\nb,"{B[:-4]}\n{B[-4:]}"\n',
    "two files joined": f"id,geom\n1,{HEX_A}\nid,geom\n2,{HEX_B}\n",
    "names like types": f"point_id,polygon,geom\nPoint (north),Polygon,{HEX_A}\n0101,x,{HEX_B}\n",
    "tsv without quoting": f'name\tgeom\n"Big" lake\t{A}\n"open\t{B}\n',
    "tsv with quoting": f'name\tgeom\n"a\tb\nc"\t{A}\n"""x"""\t"{B}"\n',
    "a title in brackets": f"[Export 1]\nid,geom\n1,{HEX_A}\n2,{HEX_B}\n",
    "a header like a value": f"Point (WKT),id\n{HEX_A},1\n{HEX_B},2\n",
    "psql with timing": f" n | g\n---+---\n 1 | {A}\n 2 | {B}\n(2 rows)\n\nTime: 0.3 ms\n",
    "markdown": f"| id | geom |\n|---|---|\n| 1 | {A} |\n| 2 | {B} |\n",
}


@pytest.mark.parametrize("name", TABLES)
def test_the_geometry_column_is_found(convert, name):
    for encoding, newline in [("utf-8", "\n"), ("utf-8-sig", "\r\n"), ("cp1252", "\r")]:
        assert convert(TABLES[name].replace("\n", newline).encode(encoding)) == BOTH
    assert convert(TABLES[name].encode("utf-16")) == BOTH


@pytest.mark.parametrize(
    "options",
    [[], ["--csv"], ["-A"], ["-Pborder=2"], ["-Pborder=2", "-Plinestyle=unicode"]],
    ids=" ".join,
)
def test_what_psql_prints_is_read(convert, server_url, options):
    if not shutil.which("psql"):
        left_out("psql is not installed")
    note = "plain" if "-A" in options else "表 | a\\nb"
    rows = f"(VALUES (E'{note}', '{A}'::geometry, 1), (NULL, NULL, 2), ('c', '{B}', 3)) t(a, g, n)"
    for columns in ("*", "g", "n, a, ST_AsEWKT(g)", "g::bytea, a, n"):
        query = f"SELECT {columns} FROM {rows}"
        data = subprocess.check_output(["psql", "-X", server_url, *options, "-c", query])
        assert convert(data, "ewkt", "--empty", "keep") == (0, f"{A}\n\n{B}\n".encode(), "")
        assert "--empty" in convert(data)[2]
    everything = ["psql", "-X", server_url, *options, "-c", f"SELECT * FROM {rows}"]
    first = next(open_table(io.BytesIO(subprocess.check_output(everything))).rows)
    assert first[1] == [note.replace("\\n", "\n"), HEX_A, "1"]


def test_a_cell_may_be_of_any_length(convert):
    line = ewkb.LineString([(n, n) for n in range(40_000)]).wkt
    assert convert(f'id,area\n1,"{line}"\n', "wkt") == (0, f"{line}\n".encode(), "")


def test_several_candidates_are_listed_for_the_option(convert):
    table = f"id,start,End\n1,{HEX_B},{HEX_A}\n2,{HEX_A},{HEX_B}\n"
    assert "--column from 'start', 'End'" in convert(table)[2]
    assert convert(table, "ewkt", "--column", "END") == BOTH
    doubt = "ewkb: warning: line 1 is taken for the header\n"
    assert convert(table, "ewkt", "--column", "3") == (*BOTH[:2], doubt)
    assert (
        "'nope' is not among 'id', 'start', 'End'" in convert(table, "ewkt", "--column", "nope")[2]
    )
    assert "'centre', 'geom'" in convert(f"centre,geom\n{HEX_A},\n")[2]


def test_a_table_without_a_header_is_read_on_request(convert):
    table = f"1|{HEX_A}\n2|{HEX_B}\n"
    assert "--column 2" in convert(table)[2]
    assert convert(table, "ewkt", "--column", "2") == BOTH
    assert convert(f"n!g\n1!{A}\n2!{B}", "ewkt", "--separator", "!") == BOTH


@pytest.mark.parametrize(
    ("table", "words"),
    [
        (f"id,geom\n1,\n2,{HEX_B}\n", "line 2: the geometry is missing"),
        (f"id,area\n1,NULL\n2,{HEX_B}\n", "line 2: the geometry is missing"),
        (f"id,area\n1,unknown\n2,{HEX_B}\n", "line 2: expected a geometry type"),
        (f"id,geom\n1,{B}\n2,{HEX_A}", "line 2: expected 2 cells, found 3; put quotes"),
        (f"geom,id\n{HEX_A},1\n{HEX_B}", "line 3: expected 2 cells, found 1"),
        (f'geom,note\n{HEX_A},"open\n{HEX_B},b\n', "a quote that is not closed"),
        (f'WKT,\n\n"{A}"\n', "line 2: the geometry is missing"),
        (f"PIONT(1 2)\n{A}\n", "line 1: expected a geometry type"),
        (f"POINT(x y)\n{A}\n", "line 1: expected a number"),
        (f"NULL\n{A}\n", "line 1: the geometry is missing"),
        (f"1,\n2,{HEX_A}\n", "without a header"),
        (f"1,unknown\n2,{HEX_A}\n", "without a header"),
        ("POINT(1 2),POINT(3 4)\n", "line 1: expected the end"),
        ("name,lon,lat\nBerlin,13.4,52.5\n", "no column of WKT, hex or GeoJSON among 'name'"),
    ],
)
def test_no_row_is_passed_over_silently(convert, table, words):
    status, output, errors = convert(table)
    assert (status, output) == (1, b"")
    assert words in errors


def test_rows_keep_the_text_of_their_other_cells():
    data = f'Title\nid,,id,geom,\n007, a\xa0b ,"x\r\ny",{HEX_A},\n\n,NULL,,,\n'.encode()
    table = open_table(io.BytesIO(data), empty="keep")
    assert (table.names, table.geometry) == (["id", "column2", "id_3", "geom"], 3)
    assert list(table.rows) == [
        (3, ["007", " a\xa0b ", "x\r\ny", HEX_A]),
        (6, [None, "NULL", None, None]),
    ]


def test_rows_refuse_text_that_they_cannot_decode():
    data = f"name,geom\nCafé,{HEX_A}\n".encode("cp1252")
    with pytest.raises(ewkb.Error, match=r"line 2.*encoding="):
        list(open_table(io.BytesIO(data)).rows)
    assert list(open_table(io.BytesIO(data), encoding="cp1252").rows) == [(2, ["Café", HEX_A])]


def test_stray_quotes_in_copy_output_swallow_no_rows():
    text = f'id\tsize\tgeom\n1\t"big\t{HEX_A}\n2\tsmall\t{HEX_B}\n3\t12"\t{HEX_A}\n'
    rows = open_table(io.BytesIO(text.encode())).rows
    assert [cells[1] for _, cells in rows] == ['"big', "small", '12"']


def test_a_doubtful_header_is_named():
    with pytest.warns(UserWarning, match="line 1 is taken for the header"):
        open_table(io.BytesIO(f"a,broken\nb,{HEX_A}\n".encode()), column="2")
