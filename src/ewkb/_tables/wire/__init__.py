"""PostgreSQL's binary format to Arrow arrays and back, a column at a time.

Between the two stands `Cells`: a column's values as the server sends them. Each type has one small
decoder and one small encoder, and the loops that move rows know no types.
"""

from ewkb._tables.wire import geometries, loops, numeric
from ewkb._tables.wire.cells import Cells, wkb_array
from ewkb._tables.wire.clocks import DAY, INTERVAL, NANOSECONDS
from ewkb._tables.wire.decoders import Decoder, decoder_for
from ewkb._tables.wire.encoders import (
    INTEGERS,
    TYPE_KEY,
    Encoder,
    OutOfRangeError,
    after,
    encoder_for,
)
from ewkb._tables.wire.faults import BadCellError, UnfitError
from ewkb._tables.wire.json_texts import json_text, spell_json
from ewkb._tables.wire.layouts import is_indirect, is_json, plain, plain_type, row_bytes
from ewkb._tables.wire.native import LAYOUTS, native_dims, native_to_wkb

__all__ = [
    "DAY",
    "INTEGERS",
    "INTERVAL",
    "LAYOUTS",
    "NANOSECONDS",
    "TYPE_KEY",
    "BadCellError",
    "Cells",
    "Decoder",
    "Encoder",
    "OutOfRangeError",
    "UnfitError",
    "after",
    "decoder_for",
    "encoder_for",
    "geometries",
    "is_indirect",
    "is_json",
    "json_text",
    "loops",
    "native_dims",
    "native_to_wkb",
    "numeric",
    "plain",
    "plain_type",
    "row_bytes",
    "spell_json",
    "wkb_array",
]
