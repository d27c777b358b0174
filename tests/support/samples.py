"""EWKT for every type, dimension and SRID, full and empty, for PostGIS to parse."""

import math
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

# PostGIS reads these from 3.7 on. A comma and a space part the numbers that are no ordinates.
_SPLINE = "NURBSCURVE{tag}(2,(0 0,1 1,2 0),(1, 0.5, 2))"
_NURBS_BODIES = [
    ("NURBSCURVE", "(1,(0 0,1 2))"),
    ("NURBSCURVE", "(3,(0 0,1 5,2 -3,4 1,3 2),(1, 2, 1, 0.25, 1),(-2, -1, 0, 1, 1.5, 4, 4, 5, 9))"),
    ("NURBSCURVE", "EMPTY"),
    ("COMPOUNDCURVE", f"((-1 0,0 0),{_SPLINE},(2 0,3 3))"),
    ("CURVEPOLYGON", f"({_LOOP.replace(_ARC, _SPLINE)},NURBSCURVE{{tag}}(1,(0 0,1 1,0 0)))"),
    ("MULTICURVE", f"(NURBSCURVE{{tag}} EMPTY,{_SPLINE},(0 0,1 1))"),
    ("GEOMETRYCOLLECTION", f"({_SPLINE},MULTICURVE{{tag}}({_SPLINE}),POINT{{tag}}(1 2))"),
]
NURBS = [
    _spell(keyword, body, tag, 4326 if (number + len(tag)) % 2 else 0)
    for number, (keyword, body) in enumerate(_NURBS_BODIES)
    for tag in _EXTRA
]

# From PostGIS: the header of one 2x2 band at 10 20, with scale 0.5 -0.5 and SRID 4326.
RASTER_HEADER = (
    "0100000100000000000000E03F000000000000E0BF00000000000024400000000000003440"
    "00000000000000000000000000000000E610000002000200"
)
# Each type's band, its dtype, its pixels and its nodata value.
RASTER_BANDS = {
    "1BB": ("000001000001", "uint8", [1, 0, 0, 1], None),
    "2BUI": ("410300010203", "uint8", [0, 1, 2, 3], 3),
    "4BUI": ("02000001020F", "uint8", [0, 1, 2, 15], None),
    "8BSI": ("438080FF007F", "int8", [-128, -1, 0, 127], -128),
    "8BUI": ("44FF010203FF", "uint8", [1, 2, 3, 255], 255),
    "16BSI": ("45F1D8010002000300F1D8", "int16", [1, 2, 3, -9999], -9999),
    "16BUI": ("060000010002000300FFFF", "uint16", [1, 2, 3, 65535], None),
    "32BSI": ("0700000000010000000200000003000000FCFFFFFF", "int32", [1, 2, 3, -4], None),
    "32BUI": ("4800000000010000000200000003000000FFFFFFFF", "uint32", [1, 2, 3, 2**32 - 1], 0),
    "16BF": ("4900C0003C0040003800C0", "float16", [1, 2, 0.5, -2], -2),
    "32BF": ("4A0000C07F0000803F000000400000003F000000C0", "float32", [1, 2, 0.5, -2], math.nan),
    "64BF": (
        "0B0000000000000000000000000000F03F0000000000000040000000000000E03F00000000000000C0",
        "float64",
        [1, 2, 0.5, -2],
        None,
    ),
}
RASTER_TWO_BANDS = f"01000002{RASTER_HEADER[8:]}04000101010145FFFF0200020002000200"
RASTER_OUT_DB = f"{RASTER_HEADER}C400022F642F612E74696600"
RASTER_BIG_ENDIAN = (  # of the 16BSI band
    "00000000013FE0000000000000BFE000000000000040240000000000004034000000000000"
    "00000000000000000000000000000000000010E60002000245D8F1000100020003D8F1"
)
RASTERS = [
    *(RASTER_HEADER + band for band, *_ in RASTER_BANDS.values()),
    f"{RASTER_HEADER}640707070707",
    f"01000000{RASTER_HEADER[8:]}",
    RASTER_TWO_BANDS,
    RASTER_OUT_DB,
    RASTER_BIG_ENDIAN,
]
