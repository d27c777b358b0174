"""Generated histories of nights, judged by a row-by-row INSERT, UPDATE and DELETE in plain SQL."""

from collections import defaultdict

import pandas
import psycopg
import pyarrow as pa
import pytest
from hypothesis import given, note
from hypothesis import strategies as st

from ewkb._bulk.write import sources
from ewkb.sync import SyncError, sync_table
from tests.support import one
from tests.support.generated import generated
from tests.sync.helpers import BOWTIE, SQUARE, counts, rows

# For each column: its type in the table, the data's type, good cells and bad ones.
COLUMNS = {
    "price": ("numeric(4,1) CHECK (price >= 0)", "float8", [1.0, 1.04, 1.06, None], [1e4, -1.0]),
    "ratio": ("float8", "float8", [0.0, -0.0, 0.1, None], []),
    "code": ("varchar(2)", "text", ["a", "a ", "ab", "", None], ["abc"]),
    "day": ("date", "text", ["2020-01-02", "2020-1-2", "2020-01-03", None], ["2020-13-01"]),
    "size": ("smallint NOT NULL DEFAULT 0", "int8", [1, 2], [None, 70_000]),
    "owner": ("int REFERENCES owners", "int8", [1, 2, None], [3]),
    "doc": ("json", "text", ["[1]", "[ 1]", None], ["["]),
    "geom": (
        "geometry(MultiPolygon, 4326)",
        "text",
        [SQUARE, f"MULTIPOLYGON({SQUARE[7:]})", BOWTIE, None],
        ["POINT(1 2)", "POLYGON((", f"SRID=3857;{SQUARE}"],
    ),
}
ARROW = {"float8": pa.float64(), "text": pa.string(), "int8": pa.int64()}
IMAGES = "SELECT (to_jsonb(t) - 'gone' - 'geom' - 'doc' - 'ratio')::text, doc::text, ratio::text,"
IMAGES += " geom::text, gone IS NULL FROM {} t ORDER BY 1, 2, 3, 4"


class Judge:
    """Syncs the table `judge` as a program without us would."""

    def __init__(self, conn, names, options):
        self.conn, self.names, self.options = conn, names, options
        self.scope = "zone = 'in'" if options["scope"] else "true"

    def value(self, name):
        if name != "geom":
            given = COLUMNS[name][1]
            return "%s" if given == "text" else f"%s::{given}"
        multi = "ST_Multi(%s::geometry)"
        if self.options["invalid"] == "repair":
            repaired = "CASE WHEN ST_IsValid(g, 0) THEN g ELSE ST_MakeValid(g) END"
            return f"(SELECT {repaired} FROM {multi} g)"
        return multi

    def try_to(self, statement, cells):
        try:
            with self.conn.transaction():
                return self.conn.execute(statement, cells, prepare=False).fetchone()
        except (psycopg.DataError, psycopg.IntegrityError, psycopg.InternalError):
            return None

    def image(self, row):
        """Return a row as it would be stored, or None if its cells do not fit the types."""
        values = "".join(f", {self.value(name)}" for name in self.names)
        names = "".join(f", {name}" for name in self.names)
        return self.try_to(
            f"INSERT INTO loose (id{names}) VALUES (%s{values}) RETURNING loose::text", row[:-1]
        )

    def store(self, row):
        """Return what happened to a row, or None if it is bad."""
        key, *cells, zone = row
        if zone != "in" or (self.options["invalid"] == "reject" and BOWTIE in cells):
            return None
        where = f"WHERE id = {key} AND {self.scope}"
        flags = self.options["missing"] == "flag"
        if not (before := self.conn.execute(f"SELECT judge::text FROM judge {where}").fetchone()):
            names, values = "".join(f", {n}" for n in self.names), map(self.value, self.names)
            zone = "'in'" if self.options["scope"] else "NULL"
            values = ", ".join([str(key), zone, *values])
            insert = f"INSERT INTO judge (id, zone{names}) VALUES ({values}) RETURNING 1"
            return self.try_to(insert, cells) and "inserted"
        settings = [f"{name} = {self.value(name)}" for name in self.names]
        settings.append("gone = NULL" if flags else "id = id")
        update = f"UPDATE judge SET {', '.join(settings)} {where} RETURNING judge::text"
        after = self.try_to(update, cells)
        return after and ("unchanged" if after == before else "updated")

    def sync(self, data):
        """Return the counts, the numbers of the bad rows, and the rows that were in the scope."""
        unflagged = f"{self.scope}{' AND gone IS NULL' * (self.options['missing'] == 'flag')}"
        total = one(self.conn, f"SELECT count(*) FROM judge WHERE {unflagged}")
        groups, done, bad = defaultdict(list), [], []
        for number, row in enumerate(data, 1):
            groups[row[0]].append((number, row))
        gone = f"{unflagged} AND id <> ALL (ARRAY{[key for key in groups if key]}::int[])"
        missing = one(self.conn, f"SELECT count(*) FROM judge WHERE {gone}")
        if self.options["missing"] == "delete":
            self.conn.execute(f"DELETE FROM judge WHERE {gone}")
        elif self.options["missing"] == "flag":
            self.conn.execute(f"UPDATE judge SET gone = now() WHERE {gone}")
        for key, group in groups.items():
            images = {(self.image(row), row[-1]) for _, row in group}
            if key is None or len(images) > 1 or not next(iter(images))[0]:
                bad += [number for number, _ in group]
            elif outcome := self.store(group[0][1]):
                done.append(outcome)
            else:
                bad.append(group[0][0])
        stored = (done.count(each) for each in ("inserted", "updated", "unchanged"))
        return (*stored, missing, len(bad)), sorted(bad), total


def next_night(rng, last, names, faults, has_zone):
    def cell(name):
        _, _, good, bad = COLUMNS[name]
        return rng.choice(bad if bad and rng.random() < faults else good)

    data = []
    for key in range(1, 9):
        if rng.random() < 0.75:
            kept = last.get(key, {}) if rng.random() < 0.7 else {}
            cells = last[key] = {name: kept.get(name, cell(name)) for name in COLUMNS}
            zone = "out" if has_zone and rng.random() < faults else "in"
            data.append((None if rng.random() < faults else key, *map(cells.get, names), zone))
            if rng.random() < faults:
                data.append(rng.choice([data[-1], (key, *map(cell, names), "in")]))
    if rng.random() < 0.5:
        rng.shuffle(data)
    return data


def as_data(rng, data, names, has_zone):
    types = {"id": pa.int64(), **{n: ARROW[COLUMNS[n][1]] for n in names}, "zone": pa.string()}
    table = pa.Table.from_pylist([dict(zip(types, r, strict=True)) for r in data], pa.schema(types))
    table = table if has_zone else table.drop_columns("zone")
    return rng.choice([table, table.to_reader(3), table.to_pandas(types_mapper=pandas.ArrowDtype)])


@pytest.mark.filterwarnings("ignore:the key of")
@generated(40)
@given(rng=st.randoms(use_true_random=True))
def test_any_history_of_nights_gives_what_plain_sql_does(plain, monkeypatch, rng):
    monkeypatch.setattr(sources, "CHUNK_BYTES", rng.choice([100, 1 << 19]))
    columns = ", ".join(f"{name} {each[0]}" for name, each in COLUMNS.items())
    key = rng.choice(["id int PRIMARY KEY", "id bigint"])
    plain.execute(f"""SET synchronous_commit = off;
        DROP TABLE IF EXISTS t, judge, loose, owners, bad;
        CREATE TABLE owners (id int PRIMARY KEY); INSERT INTO owners VALUES (1), (2);
        CREATE TABLE t ({key}, zone text, gone timestamptz, {columns});
        CREATE TABLE judge ({key}, zone text, gone timestamptz, {columns});
        CREATE TABLE loose AS TABLE t;
        INSERT INTO t (id, zone) VALUES (1, 'out'), (20, 'out'); INSERT INTO judge TABLE t""")
    options = {
        "missing": rng.choice(["keep", "delete", "flag"]),
        "flag_column": "gone",
        "scope": rng.choice([None, {"zone": "in"}]),
        "invalid": rng.choice(["keep", "keep", "reject", "repair"]),
    }
    last = {}
    for _ in range(4):
        names = rng.sample(list(COLUMNS), rng.choice([0, 1, 2, 3, 8]))
        has_zone = bool(options["scope"]) and rng.random() < 0.5
        data = next_night(rng, last, names, rng.choice([0, 0.05, 0.2]), has_zone)
        limits = {"max_missing": rng.choice([0.3, 1, 1]), "max_rejects": rng.choice([0.2, 1, 1])}
        limits["rejects"] = rng.choice([None, "bad", "bad", "bad"])
        note(f"{key}, {options | limits}: {names} {data}")

        def run(names=names, data=data, has_zone=has_zone, limits=limits):
            given = as_data(rng, data, names, has_zone)
            return sync_table(plain, "t", given, key="id", **options, **limits)

        with plain.transaction() as night:
            wanted, bad, total = Judge(plain, names, options).sync(data)
            lacks = options["missing"] != "keep" and total and wanted[3] / total
            share = bad and len(bad) / (sum(wanted) - wanted[3])
            is_stopped = lacks > limits["max_missing"] or (
                share and (not limits["rejects"] or share > limits["max_rejects"])
            )
            if is_stopped:
                raise psycopg.Rollback(night)
        if is_stopped:
            with pytest.raises(SyncError):
                run()
        else:
            assert counts(run()) == wanted
            if limits["rejects"]:
                assert [n for (n,) in rows(plain, "DELETE FROM bad RETURNING row_number")] == bad
        assert rows(plain, IMAGES.format("t")) == rows(plain, IMAGES.format("judge"))
        if not is_stopped:
            versions = rows(plain, "SELECT ctid, xmin::text FROM t")
            limits["max_missing"] = 0
            assert counts(run())[:3] == (0, 0, sum(wanted[:3]))
            assert rows(plain, "SELECT ctid, xmin::text FROM t") == versions
            plain.execute("DROP TABLE IF EXISTS bad")
