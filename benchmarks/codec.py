"""Races without a database."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import shapely

import ewkb
from benchmarks.race import Race, Runner
from benchmarks.workloads import Workload, as_ewkb

_EACH = "Shapely"
_VECTORISED = "Shapely, vectorised"


def races(workload: Workload) -> Iterator[Race]:
    buffers = workload.buffers
    values = list(map(ewkb.loads, buffers))
    yield Race(
        "loads",
        _each("ewkb", ewkb.loads, buffers),
        [_each(_EACH, shapely.from_wkb, buffers, faster=10)],
    )
    if workload.name == "points":
        xs, ys = [value.x for value in values], [value.y for value in values]
        yield Race(
            "Point(x, y)",
            _each("ewkb", ewkb.Point, xs, ys),
            [_each(_EACH, shapely.Point, xs, ys, faster=10)],
        )
    for work, data in [
        ("big-endian read", [ewkb.dumps(value, byte_order="big") for value in values]),
        ("ISO read", [value.wkb for value in values]),
    ]:
        yield _against_both(work, _each("ewkb", ewkb.loads, data), shapely.from_wkb, data)
    texts = [value.wkt for value in values]
    yield _against_both("WKT read", _each("ewkb", ewkb.from_wkt, texts), shapely.from_wkt, texts)

    shapes = list(shapely.from_wkb(buffers))
    yield Race(
        "dumps",
        _each("ewkb", ewkb.dumps, values),
        [_each(_EACH, partial(shapely.to_wkb, include_srid=True), shapes, faster=10)],
    )
    ours = Runner("ewkb", lambda: [value.wkt for value in values], list)
    race = _against_both("WKT write", ours, partial(shapely.to_wkt, rounding_precision=-1), shapes)
    for runner in [race.ours, *race.peers]:
        runner.result = partial(_matches, shapes)
    yield race


def _each(name: str, function: Callable[..., Any], *inputs: list[Any], **target: float) -> Runner:
    return Runner(name, lambda: list(map(function, *inputs)), as_ewkb, **target)


def _against_both(work: str, ours: Runner, function: Callable[..., Any], data: list[Any]) -> Race:
    """One value at a time has the target. Shapely's one call for all of them is shown too."""
    vectorised = Runner(_VECTORISED, lambda: function(data), as_ewkb)
    return Race(work, ours, [_each(_EACH, function, data, faster=1), vectorised])


def _matches(shapes: list[Any], texts: list[str]) -> list[int]:
    """Shapely's text is not exact, so list the values that it gives back to 1e-12."""
    return shapely.equals_exact(shapely.from_wkt(texts), shapes, 1e-12).nonzero()[0].tolist()
