"""Run one test body on any of SQLAlchemy's PostgreSQL drivers."""

import asyncio

import sqlalchemy as sa
from sqlalchemy.ext.asyncio import create_async_engine
from sqlalchemy.util import greenlet_spawn

from ewkb.sqlalchemy import register
from tests.support import engine_url

DRIVERS = ["psycopg", "psycopg2", "asyncpg"]


def on_driver(driver, url, body, *, registered=True, codecs=False, **options):
    """Call `body` with a synchronous engine, which for asyncpg is the one inside the async one."""
    address = sa.make_url(engine_url(url, driver))
    if driver == "asyncpg" and "options" in address.query:
        name, value = address.query["options"].removeprefix("-c").split("=")
        options["connect_args"] = {"server_settings": {name: value}}
        address = address.difference_update_query(["options"])
    engine = (create_async_engine if driver == "asyncpg" else sa.create_engine)(address, **options)
    if registered:
        register(engine, codecs=codecs)
    engine = getattr(engine, "sync_engine", engine)

    def run():
        try:
            return body(engine)
        finally:
            engine.dispose()

    return asyncio.run(greenlet_spawn(run)) if driver == "asyncpg" else run()
