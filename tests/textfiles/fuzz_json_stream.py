"""The readers of GeoJSON files: no fault but `ewkb.Error`, and `load` agrees with `convert`."""

import io
import warnings

import ewkb
from ewkb._textfiles import records
from ewkb.files._reading.geojson import Survey
from ewkb.files._reading.layer import Reading

_POINT = b'{"type":"Point","coordinates":[1,2.5]}'
_FEATURE = (
    b'{"type":"Feature","id":1,"properties":{"a":[1e3],"b":0.10,"c":"x"},"geometry":%s}' % _POINT
)
_CRS = b'"crs":{"type":"name","properties":{"name":"EPSG:3857"}}'


def seeds():
    return [
        _FEATURE + b"\n" + _FEATURE.replace(b"0.10", b"12345678901234567890"),
        b'{"features":[%s,%s],%s,"type":"FeatureCollection"}' % (_FEATURE, _FEATURE, _CRS),
        b'{"type":"FeatureCollection",%s,"features":[{"geometry":null,"type":"Feature"}]}' % _CRS,
        b"[%s,null,[%s]]" % (_POINT, _FEATURE),
    ]


def check(data):
    """Return the geometries, or the error's text."""
    try:
        with warnings.catch_warnings(action="ignore"):
            survey = Survey.of(io.BytesIO(data), spool := io.BytesIO(), Reading())
            layer = survey.layer(lambda: io.BytesIO(spool.getvalue()))
            shapes = [each for columns in layer.batches() for each in columns[-1].to_pylist()]
    except (ewkb.Error, UnicodeError) as error:  # a load words the latter
        shapes = str(error)
    # In pieces, so that every token is cut somewhere.
    text = data.decode(errors="surrogateescape")
    pieces = (text[at : at + 7] for at in range(0, len(text), 7))
    values = [value for _, value in records.outcomes(pieces, None, False)]
    is_plain = text.isascii() and text[:1] in "{[" and "\0" not in text
    if is_plain and isinstance(shapes, list) and not any(isinstance(v, ewkb.Error) for v in values):
        assert shapes == [value and value.ewkb for value in values]
    return shapes
