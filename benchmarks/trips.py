"""Round trips of one call on ten rows, counted by a proxy, on an open connection."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import adbc_driver_postgresql.dbapi as adbc
import geopandas
from sqlalchemy import create_engine

from benchmarks.frames import adbc_table
from benchmarks.report import table
from benchmarks.workloads import Workload
from ewkb.arrow import read_table
from ewkb.geopandas import read_frame, write_frame
from tests.support.proxy import Proxy


def counts(workload: Workload) -> str:
    few = f"{workload.query} LIMIT 10"
    with Proxy(workload.url) as proxy, adbc.connect(proxy.url, autocommit=True) as arrow:
        engine = create_engine(replace(workload, url=proxy.url).engine_url)
        frame = read_frame(engine, few)

        def count(call: Callable[[], Any]) -> str:
            call()  # the first may connect, or make the table
            with proxy.counting():
                call()
                return str(proxy.trips)

        def writes(mode: str) -> tuple[Any, ...]:
            ours = partial(write_frame, engine, "ours", frame, if_exists=mode)
            theirs = partial(frame.to_postgis, "theirs", engine, if_exists=mode)
            return f"`write_frame`, {mode}", ours, "to_postgis", theirs

        read_postgis = partial(geopandas.read_postgis, few, engine, "g")
        jobs = [
            (
                "`read_table`",
                lambda: read_table(engine, few),
                "ADBC",
                partial(adbc_table, arrow, few),
            ),
            ("`read_frame`", lambda: read_frame(engine, few), "read_postgis", read_postgis),
            writes("append"),
            writes("replace"),
        ]
        rows = [[job, count(ours), peer, count(theirs)] for job, ours, peer, theirs in jobs]
        engine.dispose()
    return table(["Call", "Round trips", "Peer", "Its round trips"], rows)
