"""A SQL_ASCII database converts nothing, so text must travel as plain psycopg sends it."""

import json
import uuid
from functools import partial

import pandas
import psycopg
import pyarrow
import pytest
from psycopg.types.json import set_json_dumps

import ewkb
from ewkb.arrow import read_batches, read_table, write_table
from ewkb.files import dump_file, load_file
from ewkb.geopandas import read_frame, write_frame
from ewkb.psycopg import copy_rows
from ewkb.sync import sync_table

WORDS = {"LATIN1": "Köln", "EUC_JP": "東京", "UTF8": "Köln東京"}
LACKING = "\N{SNOWMAN}"
# For each type: a word's text in it, and its values in Arrow and in a frame, if those differ.
FORMS = {
    "text": lambda w: [w],
    "varchar(20)": lambda w: [w],
    "label": lambda w: [w],
    "json": lambda w: [f'{{"a": "{w}"}}', f'{{"a": "{w}"}}', {"a": w}],
    "jsonb": lambda w: [f'{{"a": "{w}"}}', f'{{"a": "{w}"}}', {"a": w}],
    "text[]": lambda w: [f'{{{w},NULL,""}}', [w, None, ""]],
    "varchar[]": lambda w: [f"{{{{{w}}},{{a}}}}", [[w], ["a"]]],
    "label[]": lambda w: [f"{{{w}}}", [w], f"{{{w}}}"],
    "jsonb[]": lambda w: [f'{{"{{\\"a\\": \\"{w}\\"}}"}}', [f'{{"a": "{w}"}}'], [{"a": w}]],
    "tsvector": lambda w: [f"'{w}'"],
    "tsvector[]": lambda w: [f"{{'{w}'}}", [f"'{w}'"]],
    "pair": lambda w: [f"({w},1)"],
}


@pytest.fixture(scope="module")
def connect(admin):
    name = f"test_{uuid.uuid4().hex}"
    admin.execute(f"CREATE DATABASE {name} TEMPLATE template0 ENCODING SQL_ASCII LOCALE 'C'")
    connect = partial(psycopg.connect, admin.info.dsn, password=admin.info.password, dbname=name)
    with connect() as conn:
        conn.execute("CREATE EXTENSION postgis; CREATE TYPE pair AS (a text, b int)")
    yield connect
    admin.execute(f"DROP DATABASE {name} WITH (FORCE)")


@pytest.fixture(params=WORDS)
def conn(connect, request):
    conn = connect(client_encoding=request.param)
    conn.execute(f"CREATE TYPE label AS ENUM ('{WORDS[request.param]}')")
    set_json_dumps(partial(json.dumps, ensure_ascii=False), conn)
    yield conn
    conn.close()  # which rolls back


@pytest.fixture
def word(conn):
    return WORDS[conn.info.parameter_status("client_encoding")]


latin1 = pytest.mark.parametrize("conn", ["LATIN1"], indirect=True)


@pytest.fixture
def forms(conn, word):
    """Fill a table through psycopg, and return each column's forms. All names have the word."""
    forms = {f"{word}{n}": form(word) for n, form in enumerate(FORMS.values())}
    columns = ", ".join(f'"{name}" {kind}' for name, kind in zip(forms, FORMS, strict=True))
    conn.execute(f'CREATE TABLE "{word}" (id int PRIMARY KEY, {columns}, g geometry(Point, 4326))')
    texts = [each[0] for each in forms.values()]
    conn.execute(f'INSERT INTO "{word}" VALUES (1{", %s" * len(texts)}, NULL)', texts)
    return forms


def rows(conn, table):
    return conn.execute(f'SELECT t::text FROM "{table}" t ORDER BY 1').fetchall()


@pytest.mark.parametrize("extra", ["", ", NULL::aclitem"], ids=["binary", "text"])
def test_reads_give_what_psycopg_has_stored(conn, word, forms, extra):
    query = f'SELECT *{extra} FROM "{word}" WHERE "{word}0" = %s'
    for table in read_table(conn, query, [word]), read_batches(conn, query, [word]).read_all():
        assert {n: table[n][0].as_py() for n in forms} == {n: f[:2][-1] for n, f in forms.items()}
    frame = read_frame(conn, query, [word])
    assert {n: frame[n][0] for n in forms} == {n: f[-1] for n, f in forms.items()}


def test_arrays_that_arrow_cannot_hold_are_read_as_their_text(conn, word):
    texts = [f"{{{word}}}", f"{{{{{word}}}}}", f"[0:0]={{{word}}}"]
    with pytest.warns(UserWarning, match="read as text"):
        table = read_table(conn, "VALUES (%s::text[]), (%s), (%s)", texts)
    assert table[0].to_pylist() == texts


@pytest.mark.parametrize("upsert_on", [None, "id"])
def test_writes_store_what_psycopg_does(conn, word, forms, upsert_on):
    expected, query = rows(conn, word), f'TABLE "{word}"'
    table, frame = read_table(conn, query), read_frame(conn, query)
    texts, objects = ([1, *(each[at] for each in forms.values()), None] for at in (0, -1))
    for write in (
        partial(write_table, conn, word, table, if_exists="append"),
        partial(write_frame, conn, word, frame, if_exists="append"),
        partial(copy_rows, conn, word, [texts]),
        partial(copy_rows, conn, word, [objects]),
    ):
        conn.execute(f'DELETE FROM "{word}"')
        write(upsert_on=upsert_on)
        assert rows(conn, word) == expected


def test_a_sync_finds_psycopgs_rows_unchanged(conn, word, forms):
    expected, table = rows(conn, word), read_table(conn, f'TABLE "{word}"')
    assert sync_table(conn, word, table, key="id").unchanged == 1
    conn.execute(f'DELETE FROM "{word}"')
    sync_table(conn, word, table, key="id")
    assert rows(conn, word) == expected


def test_a_new_table_takes_names_types_and_mixed_objects(conn, word):
    conn.execute(f'CREATE DOMAIN "{word}_type" AS text')
    frame = pandas.DataFrame({word: [word, 1.5, True]})
    write_frame(conn, word, frame, types={word: f'"{word}_type"'})
    assert conn.execute(f'SELECT "{word}" FROM "{word}"').fetchall() == [
        (word,),
        ("1.5",),
        ("true",),
    ]


@pytest.mark.parametrize("suffix", ["geojson", "csv", "parquet", "gpkg"])
def test_files_hold_the_characters(conn, word, tmp_path, suffix):
    path = tmp_path / f"out.{suffix}"
    dump_file(conn, path, f'SELECT %s::text AS "{word}", ST_Point(1, 2, 4326) AS geom', [word])
    if suffix in ("geojson", "csv"):
        assert path.read_text("utf-8").count(word) == 2
    load_file(conn, path, word, srid=4326)
    assert conn.execute(f'SELECT "{word}" FROM "{word}"').fetchall() == [(word,)]


def test_the_servers_errors_are_legible(conn, word):
    conn.execute(f'CREATE TABLE t ("{word}" int)')
    with pytest.raises(psycopg.DataError, match=f'row 2, column "{word}".*"{word}"'):
        write_table(conn, "t", pyarrow.table({word: ["1", word]}), if_exists="append")


@latin1
@pytest.mark.parametrize(
    ("kind", "good", "bad"),
    [("text", "ö", LACKING), ("text[]", ["ö", "a"], [LACKING]), ("jsonb", '"ö"', f'"{LACKING}"')],
)
def test_a_character_that_the_encoding_lacks_is_located(conn, kind, good, bad):
    conn.execute(f"CREATE TABLE t (ö {kind})")
    data = {"ö": [good, bad]}
    for write in (
        partial(write_table, conn, "t", pyarrow.table(data), if_exists="append"),
        partial(write_frame, conn, "t", pandas.DataFrame(data), if_exists="append"),
        partial(copy_rows, conn, "t", [[good], [bad]]),
    ):
        with pytest.raises(ewkb.Error, match=r'row 2, column "ö".*(lacks|can.t encode)'):
            write()
    assert rows(conn, "t") == []


@latin1
def test_a_sync_rejects_a_row_with_such_a_character(conn):
    conn.execute("CREATE TABLE t (id int PRIMARY KEY, ö text)")
    data = pyarrow.table({"id": [1, 2], "ö": ["ö", f"ö{LACKING}"]})
    sync_table(conn, "t", data, key="id", rejects="bad", max_rejects=1)
    assert rows(conn, "t") == [("(1,ö)",)]
    assert conn.execute("SELECT reason, data ->> 'ö' FROM bad").fetchall() == [
        ("column \"ö\": the client encoding, iso8859-1, lacks '\\u2603'", "ö\\u2603")
    ]


@latin1
def test_a_name_is_measured_and_checked_in_the_client_encoding(conn):
    write_table(conn, "ö" * 63, pyarrow.table({"a": [1]}))
    assert rows(conn, "ö" * 63) == [("(1)",)]
    with pytest.raises(ewkb.Error, match=f"lacks '{LACKING}' of the name"):
        write_table(conn, "t", pyarrow.table({LACKING: [1]}))


def test_bytes_that_the_encoding_lacks_are_an_error(connect):
    with (
        connect(client_encoding="WIN1252") as conn,
        pytest.raises(ewkb.Error, match=r"'a'.*cp1252"),
    ):
        read_table(conn, "SELECT chr(129) AS a")


def test_the_client_encoding_sql_ascii_stands_for_utf8(connect):
    with connect(client_encoding="SQL_ASCII") as conn:
        conn.execute("CREATE TEMP TABLE t (name text)")
        conn.execute("INSERT INTO t VALUES (%s)", ["Köln"])
        write_table(conn, "t", read_table(conn, "TABLE t"), if_exists="append")
        assert conn.execute("TABLE t").fetchall() == [("Köln".encode(),)] * 2


@latin1
def test_a_files_nested_text_is_refused_by_jsonb_and_kept_by_json(conn, tmp_path):
    feature = {"type": "Feature", "geometry": None, "properties": {"tags": {"ö": ["ä", 1]}}}
    (path := tmp_path / "in.geojson").write_text(json.dumps(feature, ensure_ascii=False), "utf-8")
    with pytest.raises(psycopg.Error, match='row 1, column "tags": '):
        load_file(conn, path, "t")
    load_file(conn, path, "t", types={"tags": "json"})
    assert conn.execute("SELECT tags FROM t").fetchall() == [({"ö": ["ä", 1]},)]
