"""A web service: cities near, nearest and in view, a checked POST, vector tiles and a map at /.

export DATABASE_URL=postgresql:///places
alembic upgrade head
python -m examples.natural_earth
uvicorn examples.service:app --loop asyncio:SelectorEventLoop

Only Windows needs that flag: psycopg cannot use its default event loop.
"""

import asyncio
import json
import os
import sys
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from importlib.resources import files
from typing import Annotated, Any

from fastapi import Depends, FastAPI, HTTPException, Query, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import HTMLResponse, StreamingResponse
from pydantic import BaseModel, Field, field_validator
from sqlalchemy import make_url, select
from sqlalchemy.ext.asyncio import AsyncSession, create_async_engine

import ewkb
from ewkb import Box2D, Point, feature_collection
from ewkb.sqlalchemy import field_for, func, nearest, spatial
from examples.models import City, Country

# `spatial` shows a column's methods to type checkers.
LOCATION, BORDER = spatial(City.location), spatial(Country.border)
# Web Mercator ends short of the poles, so a border is clipped before it is projected.
WORLD = Box2D.of_tile(0, 0, 0)


class GeoJSONResponse(StreamingResponse):
    media_type = "application/geo+json"


class TileResponse(Response):
    media_type = "application/vnd.mapbox-vector-tile"


class NewCity(BaseModel):
    # PostgreSQL's text has no NUL. To match a pattern, it must also be valid Unicode.
    name: Annotated[str, Field(pattern=r"^[^\x00]*$")]
    location: Annotated[Point, field_for(City.location)]

    @field_validator("location")
    @classmethod
    def is_somewhere(cls, location: Point) -> Point:
        if location.is_empty:  # which the column would take
            raise ValueError("a city needs a longitude and a latitude")
        return location


class StoredCity(NewCity):
    id: int


class NearCity(StoredCity):
    metres: float


@asynccontextmanager
async def lifespan(app: FastAPI) -> AsyncIterator[None]:
    loop = asyncio.get_running_loop()
    if sys.platform == "win32" and isinstance(loop, asyncio.ProactorEventLoop):
        raise RuntimeError("on Windows, start uvicorn with --loop asyncio:SelectorEventLoop")
    url = make_url(os.environ["DATABASE_URL"]).set(drivername="postgresql+psycopg")
    app.state.engine = create_async_engine(url, plugins=["ewkb"])
    yield
    await app.state.engine.dispose()


async def open_session(request: Request) -> AsyncIterator[AsyncSession]:
    async with AsyncSession(request.app.state.engine) as session:
        yield session


def position(
    lon: Annotated[float, Query(ge=-180, le=180)], lat: Annotated[float, Query(ge=-90, le=90)]
) -> Point:
    return Point(lon, lat)


app = FastAPI(title="Places", lifespan=lifespan)
Session = Annotated[AsyncSession, Depends(open_session)]
Position = Annotated[Point, Depends(position)]
Limit = Annotated[int, Query(ge=1, le=1000)]


@app.exception_handler(RequestValidationError)
async def refuse(request: Request, error: RequestValidationError) -> Response:
    """FastAPI's own handler repeats the input, and fails on what JSON cannot hold, such as NaN."""
    detail = [{key: each[key] for key in ("type", "loc", "msg")} for each in error.errors()]
    return Response(json.dumps({"detail": detail}), 422, media_type="application/json")


@app.post("/cities", status_code=201)
async def add_city(new: NewCity, session: Session) -> StoredCity:
    city = City(name=new.name, location=new.location)
    session.add(city)
    await session.commit()
    await session.refresh(city)
    return StoredCity.model_validate(city, from_attributes=True)


def cities_from(here: Point) -> Any:
    return select(City.id, City.name, City.location, LOCATION.distance_m(here).label("metres"))


@app.get("/cities/near")
async def cities_within_reach(
    here: Position,
    metres: Annotated[float, Query(ge=0, le=2e7)],
    session: Session,
    limit: Limit = 100,
) -> list[NearCity]:
    query = cities_from(here).where(LOCATION.dwithin_m(here, metres))
    rows = await session.execute(query.order_by("metres").limit(limit))
    return [NearCity.model_validate(row, from_attributes=True) for row in rows]


@app.get("/cities/nearest")
async def nearest_cities(here: Position, session: Session, limit: Limit = 5) -> list[NearCity]:
    rows = await session.execute(nearest(cities_from(here), City.location, here, limit))
    return [NearCity.model_validate(row, from_attributes=True) for row in rows]


@app.get("/cities")
async def cities_in_view(
    bbox: Annotated[str, Query(description="west,south,east,north", examples=["5,47,15,55"])],
    session: Session,
    limit: Limit = 100,
) -> list[StoredCity]:
    try:
        in_view = LOCATION.in_view(bbox)
    except ewkb.Error as error:
        problem = {"type": "value_error", "loc": ("query", "bbox"), "msg": str(error)}
        raise RequestValidationError([problem]) from None
    cities = await session.scalars(select(City).where(in_view).order_by(City.id).limit(limit))
    return [StoredCity.model_validate(city, from_attributes=True) for city in cities]


@app.get(
    "/countries",
    response_class=GeoJSONResponse,
    responses={200: {"content": {GeoJSONResponse.media_type: {"schema": {"type": "object"}}}}},
)
async def all_countries(
    request: Request, precision: Annotated[int | None, Query(ge=0, le=15)] = None
) -> Response:
    async def chunks() -> AsyncIterator[bytes]:
        # The session is opened here because it must last as long as the response.
        async with AsyncSession(request.app.state.engine) as session:
            query = select(Country).order_by(Country.name).execution_options(yield_per=100)
            async for chunk in feature_collection(
                await session.stream_scalars(query), precision=precision
            ):
                yield chunk

    return GeoJSONResponse(chunks())


@app.get("/tiles/{z}/{x}/{y}.mvt", response_class=TileResponse)
async def country_tile(z: int, x: int, y: int, session: Session) -> Response:
    try:
        view = Box2D.of_tile(z, x, y)
    except ewkb.Error as error:
        raise HTTPException(404, str(error)) from None
    projected = BORDER.ST_ClipByBox2D(WORLD).ST_Transform(3857)
    shape = projected.ST_AsMVTGeom(func.ST_TileEnvelope(z, x, y)).label("shape")
    rows = select(Country.name, Country.continent, shape).where(BORDER.in_view(view)).subquery()
    return TileResponse(await session.scalar(select(func.ST_AsMVT(rows, "countries"))))


@app.get("/", include_in_schema=False)
def map_page() -> HTMLResponse:
    return HTMLResponse(files("examples").joinpath("map.html").read_text("utf-8"))
