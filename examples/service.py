"""A web service for cities, with GeoJSON in and out.

DATABASE_URL=postgresql:///places alembic upgrade head
DATABASE_URL=postgresql:///places uvicorn examples.service:app
"""

import os
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from typing import Annotated

from fastapi import Depends, FastAPI, Query, Request
from pydantic import BaseModel, field_validator
from sqlalchemy import make_url, select
from sqlalchemy.ext.asyncio import AsyncSession, create_async_engine

from ewkb import Point, as_geometry
from ewkb.sqlalchemy import spatial
from examples.models import City


class NewCity(BaseModel):
    name: str
    location: Point

    @field_validator("location")
    @classmethod
    def is_on_the_globe(cls, location: Point) -> Point:
        as_geometry(location, srid=4326)  # raises for any other SRID
        if location.dims != "XY" or not (abs(location.x) <= 180 and abs(location.y) <= 90):
            raise ValueError("expected a longitude and a latitude, in that order")
        return location


class StoredCity(NewCity):
    id: int


class NearCity(StoredCity):
    metres: float


@asynccontextmanager
async def lifespan(app: FastAPI) -> AsyncIterator[None]:
    url = make_url(os.environ["DATABASE_URL"]).set(drivername="postgresql+psycopg")
    app.state.engine = create_async_engine(url, plugins=["ewkb"])
    yield
    await app.state.engine.dispose()


async def open_session(request: Request) -> AsyncIterator[AsyncSession]:
    async with AsyncSession(request.app.state.engine) as session:
        yield session


app = FastAPI(title="Cities", lifespan=lifespan)
Session = Annotated[AsyncSession, Depends(open_session)]


@app.post("/cities", status_code=201)
async def add_city(new: NewCity, session: Session) -> StoredCity:
    city = City(name=new.name, location=new.location)
    session.add(city)
    await session.commit()
    await session.refresh(city)
    return StoredCity.model_validate(city, from_attributes=True)


@app.get("/cities/nearest")
async def nearest_cities(
    lon: Annotated[float, Query(ge=-180, le=180)],
    lat: Annotated[float, Query(ge=-90, le=90)],
    session: Session,
    limit: Annotated[int, Query(ge=1, le=100)] = 5,
) -> list[NearCity]:
    here, location = Point(lon, lat), spatial(City.location)
    rows = await session.execute(
        select(City.id, City.name, City.location, location.ST_Distance(here).label("metres"))
        .order_by(location.distance_to(here))
        .limit(limit)
    )
    return [NearCity.model_validate(row, from_attributes=True) for row in rows]
