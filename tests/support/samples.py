"""EWKT for every type, dimension and SRID, full and empty, for PostGIS to parse."""

import re

PT = "000000000000F03F0000000000000040"

_SHELL = "(0 0,8 0,8 8,0 0)"
_FACE = "((0 0,0 1,1 0,0 0))"
_ARC = "CIRCULARSTRING{tag}(0 0,1 1,2 0)"
_LOOP = f"COMPOUNDCURVE{{tag}}({_ARC},(2 0,0 0))"
BODIES = {
    "POINT": ["(1.5 -2)"],
    "LINESTRING": ["(0 0,0.1 1,2 3)"],
    "POLYGON": [f"({_SHELL},(4 1,6 1,6 3,4 1))"],
    "MULTIPOINT": ["((1 2),(3 4))", "((1 2),EMPTY,(3 4))", "(EMPTY)"],
    "MULTILINESTRING": ["((0 0,1 1),(2 2,3 3))", "(EMPTY,(0 0,1 1))"],
    "MULTIPOLYGON": [f"(({_SHELL}),{_FACE})", f"(EMPTY,{_FACE})"],
    "GEOMETRYCOLLECTION": [
        "(POINT{tag}(1 2),GEOMETRYCOLLECTION{tag}(LINESTRING{tag}(0 0,1 1)))",
        "(POINT{tag}(1 2),LINESTRING{tag} EMPTY,MULTIPOINT{tag}(EMPTY))",
        "(POINT{tag} EMPTY)",
        f"({_ARC},POLYHEDRALSURFACE{{tag}}({_FACE}),TRIANGLE{{tag}}{_FACE})",
    ],
    "CIRCULARSTRING": ["(0 0,1 1,2 0,3 -1,4 0)"],
    "COMPOUNDCURVE": [f"({_ARC},(2 0,3 3))"],
    "CURVEPOLYGON": [f"({_LOOP},CIRCULARSTRING{{tag}}(1 0.2,1 0.4,1 0.2),{_SHELL})"],
    "MULTICURVE": [f"((0 0,1 1),{_ARC},{_LOOP})", "(EMPTY,CIRCULARSTRING{tag} EMPTY,(0 0,1 1))"],
    "MULTISURFACE": [f"({_FACE},CURVEPOLYGON{{tag}}({_LOOP}))", "(CURVEPOLYGON{tag} EMPTY)"],
    "POLYHEDRALSURFACE": [f"({_FACE},({_SHELL}))"],
    "TIN": [f"({_FACE},{_FACE})"],
    "TRIANGLE": [_FACE],
}
_EXTRA = {"": "", " Z": r" 1\2", " M": r" 2\2", " ZM": r" 1\2 2\2"}


def _spell(keyword, body, tag, srid):
    body = re.sub(r"(-?[\d.]+ -?)([\d.]+)", rf"\1\2{_EXTRA[tag]}", body).format(tag=tag)
    return f"{f'SRID={srid};' if srid else ''}{keyword}{tag} {body}"


ALL = [
    _spell(keyword, body, tag, srid)
    for keyword, bodies in BODIES.items()
    for body in [*bodies, "EMPTY"]
    for tag in _EXTRA
    for srid in (0, 4326, 3857)
]
SIMPLE = [text for text in ALL if not re.search("CURVE|CIRCULAR|SURFACE|TIN|TRIANGLE", text)]
