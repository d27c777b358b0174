"""Every option in the table reaches every public signature, Dask and the flags."""

import asyncio
import dataclasses
import inspect

import dask.dataframe
import pandas
import pyarrow
import pytest

import ewkb.dask
from ewkb import _cli, arrow, files, geopandas
from ewkb._bulk.options import Options
from ewkb._bulk.write.destination import Destination
from ewkb._cli.wording import as_flag

DEFAULTS = {each.name: each.default for each in dataclasses.fields(Options)}
# Nothing here is a default, so an option that is lost on its way shows.
UNUSUAL = {
    "schema": "elsewhere",
    "progress": print,
    "if_exists": "append",
    "spatial_index": False,
    "primary_key": ["id"],
    "upsert_on": ["id"],
    "skip_unchanged": True,
    "types": {"id": "int2"},
    "reproject": True,
    "force_dims": True,
}
FRAME = pandas.DataFrame({"id": [1]})
WRITES = {
    arrow.write_table: lambda path: ["t", pyarrow.table(FRAME)],
    arrow.write_table_async: lambda path: ["t", pyarrow.table(FRAME)],
    geopandas.write_frame: lambda path: ["t", FRAME],
    geopandas.write_frame_async: lambda path: ["t", FRAME],
    files.load_file: lambda path: [path],
}


class ArrivedError(Exception):
    pass


@pytest.fixture
def path(tmp_path, monkeypatch):
    """A file to load. Any write stops at its destination, and tells its options."""

    def stop(self, db, table, source, options):
        raise ArrivedError(dataclasses.asdict(options))

    monkeypatch.setattr(Destination, "__init__", stop)
    (tmp_path / "t.csv").write_text("id,geom\n1,SRID=4326;POINT(1 2)\n")
    return tmp_path / "t.csv"


def test_each_option_has_an_unusual_value_here():
    assert [name for name in DEFAULTS if UNUSUAL[name] == DEFAULTS[name]] == []


@pytest.mark.parametrize("write", WRITES)
def test_every_signature_has_every_option_and_passes_it_on(url, path, write):
    parameters = inspect.signature(write).parameters
    assert {name: parameters[name].default for name in DEFAULTS} == DEFAULTS
    with pytest.raises(ArrivedError) as caught:
        asyncio.run(write(url, *WRITES[write](path), **UNUSUAL))  # a plain one raises first
    assert caught.value.args == (UNUSUAL,)


def test_dask_passes_every_option_on(url, path):
    with pytest.raises(ArrivedError) as caught:
        ewkb.dask.write_frame(url, "t", dask.dataframe.from_pandas(FRAME), **UNUSUAL)
    assert caught.value.args == (UNUSUAL,)


def test_every_option_has_a_flag(url, path):
    given = {name: value for name, value in UNUSUAL.items() if name != "progress"}
    flags = " ".join(as_flag(*each) for each in given.items()).split()
    with pytest.raises(ArrivedError) as caught:
        _cli.main(["load", str(path), "--db", url, *flags])
    assert caught.value.args == ({**given, "progress": False},)
