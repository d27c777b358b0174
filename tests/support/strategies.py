"""Arbitrary nested geometries with awkward doubles."""

import math

from hypothesis import strategies as st

import ewkb

AWKWARD = [0.0, -0.0, 0.1, 0.30000000000000004, 5e-324, 1.7976931348623157e308, 1e15, 1e-8, 2.0**53]
finite = st.one_of(st.sampled_from(AWKWARD), st.floats(allow_nan=False, allow_infinity=False))
positive = finite.map(abs).filter(bool)
doubles = st.one_of(finite, st.sampled_from([math.inf, -math.inf, math.nan]), st.floats(-180, 180))


def _of_dims(dims, numbers, simple):
    vertex = st.tuples(*[numbers] * len(dims))

    def vertices(least, most=5):
        return st.lists(vertex, min_size=least, max_size=most)

    def closed(least, most=5):
        return vertices(least, most).map(lambda points: [*points, points[0]])

    def build(cls, *arguments):
        return st.builds(cls, *arguments, dims=st.just(dims))

    def or_empty(cls, values):
        return st.one_of(values, values, st.just(cls.empty(dims)))

    def many(cls, *members):
        return build(cls, st.lists(st.one_of(members), max_size=3))

    def chain(points):
        arc = ewkb.CircularString(points[1:4], dims=dims)
        return ewkb.CompoundCurve([points[:2], arc, points[3:]], dims=dims)

    point = or_empty(ewkb.Point, build(ewkb.MultiPoint, vertices(1, 1)).map(lambda m: m.geoms[0]))
    line = or_empty(ewkb.LineString, build(ewkb.LineString, vertices(2)))
    face = build(ewkb.Polygon, closed(3), st.lists(closed(3), max_size=2))
    polygon = or_empty(ewkb.Polygon, face)
    leaves = [point, line, polygon]
    leaves += [many(ewkb.MultiPoint, point), many(ewkb.MultiLineString, line)]
    leaves += [many(ewkb.MultiPolygon, polygon)]
    if not simple:
        arcs = or_empty(ewkb.CircularString, build(ewkb.CircularString, vertices(3, 3)))
        compound = or_empty(ewkb.CompoundCurve, vertices(5, 7).map(chain))
        ring = st.one_of(closed(3), build(ewkb.CircularString, closed(2, 2)), closed(4).map(chain))
        curved = build(ewkb.CurvePolygon, ring, st.lists(ring, max_size=2))
        triangle = build(ewkb.Triangle, closed(3, 3))
        leaves += [arcs, compound, curved, or_empty(ewkb.Triangle, triangle)]
        leaves += [many(ewkb.MultiCurve, line, arcs, compound), many(ewkb.Tin, triangle)]
        leaves += [many(ewkb.MultiSurface, polygon, curved), many(ewkb.PolyhedralSurface, face)]
    return st.recursive(
        st.one_of(leaves), lambda inner: many(ewkb.GeometryCollection, inner), max_leaves=4
    )


@st.composite
def nurbs_curves(draw, numbers=doubles, weights=positive, knots=finite):
    dims = draw(st.sampled_from(["XY", "XYZ", "XYM", "XYZM"]))
    degree = draw(st.integers(1, 10))
    count = degree + draw(st.integers(1, 4))

    def exactly(items, size):
        return st.lists(items, min_size=size, max_size=size)

    return ewkb.NurbsCurve(
        degree,
        draw(exactly(st.tuples(*[numbers] * len(dims)), count)),
        draw(st.none() | exactly(weights, count)),
        draw(st.none() | exactly(knots, count + degree + 1).map(sorted)),
        dims=dims,
    )


def geometries(numbers=doubles, *, simple=False, dims=("XY", "XYZ", "XYM", "XYZM")):
    shapes = st.one_of([_of_dims(each, numbers, simple) for each in dims])
    return st.builds(ewkb.Geometry.with_srid, shapes, st.sampled_from([0, 4326, 3857, 998999]))
