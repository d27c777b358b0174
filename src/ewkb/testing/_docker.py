"""PostGIS in a container, through testcontainers."""

from __future__ import annotations

import os
import secrets
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from typing import Any

import psycopg

from ewkb._errors import require
from ewkb.testing._backend import Server, UnavailableError

_IMAGE = "postgis/postgis:17-3.5"
_PATIENCE = 120


def find() -> Server:
    try:
        require("testcontainers", "testing")
    except ImportError as error:
        raise UnavailableError(str(error)) from None
    from testcontainers.core.docker_client import DockerClient

    try:
        with closing(DockerClient(timeout=10).client) as client:
            client.ping()
            address = client.api.base_url
    except Exception as error:  # each transport has its own errors
        raise UnavailableError(
            f"no Docker engine answers; install or start one ({error})"
        ) from None
    return _container(local=address.startswith("http+docker://local"))


@contextmanager
def _container(local: bool) -> Iterator[str]:
    from testcontainers.core.container import DockerContainer

    password = secrets.token_hex(16)
    container: Any = DockerContainer(os.environ.get("EWKB_POSTGIS_IMAGE") or _IMAGE)
    container.with_env("POSTGRES_PASSWORD", password)
    # Where the engine or these tests run elsewhere, its loopback is not ours.
    on_loopback = local and not os.path.exists("/.dockerenv")
    on_loopback |= os.environ.get("TESTCONTAINERS_HOST_OVERRIDE") == "127.0.0.1"
    # with_bind_ports cannot name an address; the Docker SDK, which gets this dict, can.
    container.ports["5432"] = ("127.0.0.1", None) if on_loopback else None
    with container:
        conninfo = psycopg.conninfo.make_conninfo(
            host=container.get_container_host_ip(),
            port=container.get_exposed_port(5432),
            user="postgres",
            password=password,
        )
        _wait_for(container, conninfo)
        yield conninfo


def _wait_for(container: Any, conninfo: str) -> None:
    deadline = time.monotonic() + _PATIENCE
    while True:
        try:
            psycopg.connect(conninfo, connect_timeout=5).close()
            return
        except psycopg.OperationalError as error:
            running = container.get_wrapped_container()
            running.reload()
            if running.status != "running" or time.monotonic() > deadline:
                log = running.logs(tail=20).decode(errors="replace")
                raise UnavailableError(f"the container does not answer: {error}\n{log}") from None
            time.sleep(0.2)
