"""Races through SQLAlchemy."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import geoalchemy2
import shapely
from geoalchemy2.shape import from_shape, to_shape
from sqlalchemy import String, create_engine, insert, select
from sqlalchemy.orm import DeclarativeBase, Mapped, Session, mapped_column

import ewkb
from benchmarks.race import Race, Runner
from benchmarks.workloads import Workload, rows_as_ewkb
from ewkb.sqlalchemy import GEOMETRY


def races(workload: Workload) -> Iterator[Race]:
    registered = create_engine(workload.engine_url, plugins=["ewkb"])
    plain = create_engine(workload.engine_url)
    our_type, their_type = GEOMETRY(srid=4326), geoalchemy2.Geometry(srid=4326)
    ours, theirs, undecoded = (_model(workload.table, t) for t in (our_type, their_type, String))

    def core(engine: Any, model: Any) -> list[Any]:
        with engine.connect() as conn:
            return conn.execute(select(model.__table__)).all()

    def their_core() -> list[Any]:
        return [(number, to_shape(element)) for number, element in core(plain, theirs)]

    target = 4 if workload.name == "points" else None
    yield Race(
        "Core select",
        Runner("ewkb", lambda: core(registered, ours), rows_as_ewkb),
        [Runner("GeoAlchemy2, to_shape", their_core, rows_as_ewkb, faster=target)],
    )

    def load(engine: Any, model: Any) -> list[Any]:
        with Session(engine) as session:
            return session.scalars(select(model)).all()

    def loaded(instances: list[Any]) -> list[Any]:
        return rows_as_ewkb((each.id, each.g) for each in instances)

    yield Race(
        "ORM load",
        Runner("ewkb", lambda: load(registered, ours), loaded),
        [Runner("an undecoded column", lambda: load(plain, undecoded), loaded, at_most=1.1)],
    )

    # Both start from Shapely objects, which is all that from_shape takes.
    shapes = shapely.from_wkb(workload.buffers)
    our_sink, their_sink = _model("sink", our_type), _model("sink", their_type)

    def store(engine: Any, model: Any, values: Any) -> None:
        with Session(engine) as session, session.begin():
            session.execute(insert(model), [{"id": n, "g": g} for n, g in enumerate(values)])

    def their_insert() -> None:
        # Without `extended`, the value goes as WKT and comes back rounded.
        store(plain, their_sink, (from_shape(shape, 4326, extended=True) for shape in shapes))

    sink = (workload.sunk, workload.empty_sink)
    yield Race(
        "ORM bulk insert",
        Runner("ewkb", lambda: store(registered, our_sink, ewkb.from_shapely(shapes)), *sink),
        [Runner("GeoAlchemy2, from_shape", their_insert, *sink, faster=1.5)],
    )
    registered.dispose()
    plain.dispose()


def _model(table: str, type_: Any) -> Any:
    class Base(DeclarativeBase):
        pass

    class Model(Base):
        __tablename__ = table
        id: Mapped[int] = mapped_column(primary_key=True)
        g = mapped_column(type_)

    return Model
