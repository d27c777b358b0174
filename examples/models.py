"""The example application's tables. `migrations/` creates them."""

from sqlalchemy.orm import DeclarativeBase, Mapped, mapped_column

from ewkb import MultiPolygon, Point
from ewkb.sqlalchemy import GEOGRAPHY, GEOMETRY


class Base(DeclarativeBase):
    pass


class Country(Base):
    __tablename__ = "countries"

    name: Mapped[str] = mapped_column(primary_key=True)
    continent: Mapped[str]
    border: Mapped[MultiPolygon] = mapped_column(GEOMETRY(MultiPolygon, 4326), index=True)


class City(Base):
    __tablename__ = "cities"

    id: Mapped[int] = mapped_column(primary_key=True)
    name: Mapped[str]
    location: Mapped[Point] = mapped_column(GEOGRAPHY(Point, 4326), index=True)
