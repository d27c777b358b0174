"""Races to and from GeoJSON."""

from __future__ import annotations

import json
from collections.abc import Iterable, Iterator
from typing import Any

import geoalchemy2
import geojson_pydantic.geometries
import psycopg
import shapely
from geoalchemy2.shape import to_shape
from pydantic import TypeAdapter
from sqlalchemy import column, create_engine, select, table

import ewkb
from benchmarks.race import Race, Runner
from benchmarks.workloads import Workload, as_ewkb
from ewkb.psycopg import register

_VECTORISED = "Shapely, vectorised"
_PLACES = 9  # the default of ST_AsGeoJSON


def races(workload: Workload) -> Iterator[Race]:
    yield from _codec(workload)
    yield from _queries(workload)
    yield from _models(workload)


def _codec(workload: Workload) -> Iterator[Race]:
    values = list(map(ewkb.loads, workload.buffers))
    shapes = shapely.from_wkb(workload.buffers)
    yield Race(
        "GeoJSON write",
        Runner("ewkb", lambda: list(map(ewkb.dumps_geojson, values)), _read),
        [Runner(_VECTORISED, lambda: shapely.to_geojson(shapes), _read, faster=1.5)],
    )
    texts = list(map(ewkb.dumps_geojson, values))
    yield Race(
        "GeoJSON read",
        Runner("ewkb", lambda: list(map(ewkb.from_geojson, texts)), as_ewkb),
        [Runner(_VECTORISED, lambda: shapely.from_geojson(texts), as_ewkb, faster=2)],
    )


def _queries(workload: Workload) -> Iterator[Race]:
    """From the query to the bytes of a response."""
    engine = create_engine(workload.engine_url)
    theirs = select(table(workload.table, column("id"), column("g", geoalchemy2.Geometry())))
    aggregated = (
        """SELECT '{"type":"FeatureCollection","features":'"""
        f" || json_agg(ST_AsGeoJSON(t.*, 'g', {_PLACES})::json) || '}}' FROM {workload.table} t"
    )

    def through_shapely() -> bytes:
        with engine.connect() as their_conn:
            features = [
                {
                    "type": "Feature",
                    "geometry": shapely.geometry.mapping(to_shape(element)),
                    "properties": {"id": number},
                }
                for number, element in their_conn.execute(theirs)
            ]
        return json.dumps({"type": "FeatureCollection", "features": features}).encode()

    with psycopg.connect(workload.url, autocommit=True) as conn:
        register(conn)

        def ours(precision: int | None) -> Runner:
            def run() -> bytes:
                rows = conn.execute(workload.query, binary=True)
                return b"".join(ewkb.feature_collection(rows, precision=precision))

            return Runner("ewkb", run, _features)

        def in_the_server() -> bytes:
            return conn.execute(aggregated).pgresult.get_value(0, 0)

        yield Race(
            f"query to FeatureCollection, {_PLACES} places",
            ours(_PLACES),
            [Runner("json_agg(ST_AsGeoJSON(t.*))", in_the_server, _features, faster=1)],
        )
        yield Race(
            "query to FeatureCollection, exact",
            ours(None),
            [Runner("GeoAlchemy2, to_shape and mapping", through_shapely, _features, faster=1)],
        )
    engine.dispose()


def _models(workload: Workload) -> Iterator[Race]:
    document = f"[{','.join(ewkb.dumps_geojson(ewkb.loads(data)) for data in workload.buffers)}]"
    ours = TypeAdapter(list[ewkb.Geometry])
    theirs = TypeAdapter(list[geojson_pydantic.geometries.Geometry])
    peer = "geojson-pydantic"
    yield Race(
        "Pydantic, JSON in",
        Runner("ewkb", lambda: ours.validate_json(document), as_ewkb),
        [Runner(peer, lambda: theirs.validate_json(document), as_ewkb, faster=1)],
    )
    our_values, their_values = ours.validate_json(document), theirs.validate_json(document)

    def parsed(written: bytes) -> list[bytes]:
        return _read(json.loads(written))

    yield Race(
        "Pydantic, JSON out",
        Runner("ewkb", lambda: ours.dump_json(our_values), parsed),
        [Runner(peer, lambda: theirs.dump_json(their_values), parsed, faster=1)],
    )


def _read(documents: Iterable[Any]) -> list[bytes]:
    return [ewkb.from_geojson(each).ewkb for each in documents]


def _features(written: bytes) -> dict[int, bytes]:
    features = json.loads(bytes(written))["features"]
    return {each["properties"]["id"]: ewkb.from_geojson(each).ewkb for each in features}
