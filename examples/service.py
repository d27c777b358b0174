"""A web service for cities and countries, with GeoJSON in and out, vector tiles and a map at /.

export DATABASE_URL=postgresql:///places
alembic upgrade head
python -m examples.natural_earth
uvicorn examples.service:app
"""

import json
import os
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from importlib.resources import files
from typing import Annotated

from fastapi import Depends, FastAPI, HTTPException, Path, Query, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import HTMLResponse, StreamingResponse
from pydantic import BaseModel, Field, field_validator
from sqlalchemy import make_url, select, text
from sqlalchemy.ext.asyncio import AsyncSession, create_async_engine

from ewkb import SRID, Point, feature_collection
from ewkb.sqlalchemy import spatial
from examples.models import City, Country

# Web Mercator ends short of the poles, so a border is clipped before it is projected.
TILE = text("""
    SELECT coalesce(ST_AsMVT(tile, 'countries'), '') FROM (
        SELECT name, continent,
            ST_AsMVTGeom(ST_Transform(ST_ClipByBox2D(border, world), 3857), bounds) AS shape
        FROM countries,
            ST_TileEnvelope(:z, :x, :y) bounds,
            ST_MakeEnvelope(-180, -85.06, 180, 85.06, 4326) world
        WHERE border && ST_Transform(bounds, 4326)
    ) tile
""")


class GeoJSONResponse(StreamingResponse):
    media_type = "application/geo+json"


class TileResponse(Response):
    media_type = "application/vnd.mapbox-vector-tile"


class NewCity(BaseModel):
    # PostgreSQL's text has no NUL. To match a pattern, it must also be valid Unicode.
    name: Annotated[str, Field(pattern=r"^[^\x00]*$")]
    location: Annotated[Point, SRID(4326)]

    @field_validator("location")
    @classmethod
    def is_on_the_globe(cls, location: Point) -> Point:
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


app = FastAPI(title="Places", lifespan=lifespan)
Session = Annotated[AsyncSession, Depends(open_session)]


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
async def country_tile(
    z: Annotated[int, Path(ge=0, le=22)], x: int, y: int, session: Session
) -> Response:
    if not (0 <= x < 2**z and 0 <= y < 2**z):
        raise HTTPException(404, f"zoom level {z} has tiles 0 to {2**z - 1}")
    tile = await session.scalar(TILE, {"z": z, "x": x, "y": y})
    return TileResponse(tile)


@app.get("/", include_in_schema=False)
def map_page() -> HTMLResponse:
    return HTMLResponse(files("examples").joinpath("map.html").read_text("utf-8"))
