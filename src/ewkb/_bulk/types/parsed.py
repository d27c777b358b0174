"""Types that have a Python class and no Arrow type, so the server parses them from text."""

from ipaddress import IPv4Address, IPv4Network, IPv6Address, IPv6Network

from psycopg.types.multirange import Multirange
from psycopg.types.range import Range

from ewkb._bulk.types.base import ColumnType, register

register(
    None,
    ColumnType("inet", (IPv4Address, IPv6Address), loads_binary="inet"),
    ColumnType("cidr", (IPv4Network, IPv6Network), loads_binary="cidr"),
    ColumnType("range", (Range,)),  # the bounds complete these two names
    ColumnType("multirange", (Multirange,)),
)
