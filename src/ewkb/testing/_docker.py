"""PostGIS in a container, through testcontainers."""

from __future__ import annotations

import os
import secrets
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from typing import Any

import psycopg

from ewkb._errors import require
from ewkb.testing._backend import Server, UnavailableError
from ewkb.testing._environment import pinned, sheltered, without_stubborn_variables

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
    password = secrets.token_hex(16)
    with ExitStack() as stack:
        try:
            container = stack.enter_context(_describe(password, local))
            host, port = container.get_container_host_ip(), container.get_exposed_port(5432)
        except Exception as error:  # the engine's, the registry's or a transport's
            raise UnavailableError(f"the container does not start: {error}") from None
        conninfo = psycopg.conninfo.make_conninfo(
            host=host, port=port, user="postgres", password=password, dbname="postgres"
        )
        with without_stubborn_variables():
            _wait_for(container, pinned(conninfo))
        yield stack.enter_context(sheltered(conninfo))


def _describe(password: str, local: bool) -> Any:
    from testcontainers.core.container import DockerContainer

    container: Any = DockerContainer(os.environ.get("EWKB_POSTGIS_IMAGE") or _IMAGE)
    container.with_env("POSTGRES_PASSWORD", password)
    # Where the engine or these tests run elsewhere, its loopback is not ours.
    on_loopback = local and not os.path.exists("/.dockerenv")
    on_loopback |= os.environ.get("TESTCONTAINERS_HOST_OVERRIDE") == "127.0.0.1"
    # with_bind_ports cannot name an address; the Docker SDK, which gets this dict, can.
    container.ports["5432"] = ("127.0.0.1", None) if on_loopback else None
    client = container.get_docker_client().client
    architecture = _pulled(client, container.image).attrs.get("Architecture")
    if architecture and architecture != client.version().get("Arch"):
        container.with_kwargs(platform=f"linux/{architecture}")
    return container


def _pulled(client: Any, name: str) -> Any:
    """Get the image. `postgis/postgis` is built for amd64 alone, which other engines emulate."""
    from docker.errors import APIError, ImageNotFound

    with suppress(ImageNotFound):
        return client.images.get(name)
    try:
        return client.images.pull(name)
    except APIError:
        if client.version().get("Arch") == "amd64":
            raise
    return client.images.pull(name, platform="linux/amd64")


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
