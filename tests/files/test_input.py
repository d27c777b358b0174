"""`source` carries a file and its reading options to whatever consumes the rows."""

import json
from pathlib import Path

import pytest

import ewkb
from ewkb._bulk.catalog import find_table
from ewkb._bulk.options import Options
from ewkb._bulk.wire.errors import BadCellError
from ewkb._db.connectable import connect
from ewkb._db.locking import run_sync
from ewkb.files import load_file, source
from tests.files.making import texts
from tests.support.rasters import geoid

pytestmark = [pytest.mark.usefixtures("here"), pytest.mark.filterwarnings("error::UserWarning")]
POINTS = [{"type": "Point", "coordinates": each} for each in ([1], [1, 2], ["x", 2], [3, 4])]
FAULTY = {
    "wkt.csv": 'n,geom\n1,POINT(1)\n2,SRID=4326;POINT(1 2)\n3,\n4,"SRID=4326;POINT(3 4)"\n',
    "pair.csv": "n,lon,lat\n1,1,200\n2,1,2\n3,east,2\n4,3,4\n",
    "t.geojson": json.dumps([{"type": "Feature", "geometry": each} for each in POINTS]),
}


def test_a_source_is_loaded_with_its_options(plain):
    Path("My Wells.csv").write_text("e,n\n1,2\n")
    wells = source("My Wells.csv", xy="e,n", srid=3857)
    assert source(wells) is wells
    load_file(plain, wells)
    assert texts(plain, "my_wells") == ["SRID=3857;POINT(1 2)"]
    with pytest.raises(ewkb.Error, match="all the reading options to source"):
        load_file(plain, wells, srid=4326)


@pytest.mark.parametrize("name", FAULTY)
def test_a_bad_geometry_is_a_fault_of_its_cell_alone(plain, name):
    async def consume(rows, options):
        encode = (await rows.encoder(db, (await find_table(db, "t")).columns["geom"])).encode
        for (array,) in rows.chunks(["geom"]):
            for at in range(len(array)):
                try:
                    found.append(ewkb.as_geometry(encode(array[at : at + 1]).values()[0]).wkt)
                except BadCellError:
                    found.append(rows.unread_text(array[at].as_py()) is not None)

    found = []
    Path(name).write_text(FAULTY[name])
    plain.execute("CREATE TABLE t (geom geometry(Point, 4326))")
    with source(name).opened() as opened, connect(plain) as db:
        run_sync(opened.feed(db, Options(), consume))
    assert found == [True, "POINT(1 2)", True, "POINT(3 4)"]


def test_a_raster_has_no_rows_to_feed():
    with pytest.raises(ewkb.Error, match="is a raster"), source(geoid()).opened():
        pass
