"""A throwaway cluster from the machine's own PostgreSQL binaries."""

from __future__ import annotations

import glob
import os
import re
import secrets
import shutil
import socket
import subprocess
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ewkb._scratch import scratch_folder
from ewkb.testing._backend import Server, UnavailableError
from ewkb.testing._environment import for_programs, sheltered

_PLACES = (
    "/usr/lib/postgresql/*/bin",
    "/usr/pgsql-*/bin",
    "/opt/homebrew/opt/postgresql*/bin",
    "/usr/local/opt/postgresql*/bin",
    "/home/linuxbrew/.linuxbrew/opt/postgresql*/bin",
    "/Applications/Postgres.app/Contents/Versions/*/bin",
    "/Library/PostgreSQL/*/bin",
    "${PROGRAMFILES}/PostgreSQL/*/bin",
)
_SETTINGS = """
listen_addresses = '127.0.0.1'
unix_socket_directories = ''
fsync = off
full_page_writes = off
"""


def find() -> Server:
    folders = [Path(each) for place in _PLACES for each in glob.glob(os.path.expandvars(place))]
    folders.sort(key=lambda folder: list(map(int, re.findall(r"\d+", str(folder)))), reverse=True)
    if initdb := shutil.which("initdb"):
        folders.insert(0, Path(initdb).resolve().parent)
    for folder in folders:
        if shutil.which("initdb", path=folder) and _has_postgis(folder):
            return _cluster(folder)
    raise UnavailableError(
        "no PostgreSQL binaries with PostGIS were found; install them, on Debian or Ubuntu with"
        " `apt-get install postgresql postgresql-postgis`, on macOS with `brew install postgis`,"
        " and on Windows with PostgreSQL's installer and its Stack Builder"
    )


def _has_postgis(folder: Path) -> bool:
    shares = [folder.parent / "share", folder.parent / "share/pgsql"]
    if pg_config := shutil.which("pg_config", path=folder):
        answer = subprocess.run([pg_config, "--sharedir"], capture_output=True, text=True)
        shares.append(Path(answer.stdout.strip()))
    return any((share / "extension/postgis.control").exists() for share in shares)


def unprivileged() -> dict[str, Any]:
    """Return the `subprocess` options that step down from root, which PostgreSQL refuses."""
    if not hasattr(os, "geteuid") or os.geteuid() != 0:
        return {}
    import pwd

    nobody = pwd.getpwnam("nobody")
    return {"user": nobody.pw_uid, "group": nobody.pw_gid, "extra_groups": []}


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return int(probe.getsockname()[1])


@contextmanager
def _cluster(binaries: Path) -> Iterator[str]:
    account = unprivileged()
    # Root's own temporary folder may be closed to the account that we step down to.
    with scratch_folder("ewkb-", Path("/tmp") if account else None) as home:
        password = secrets.token_hex(16)
        (home / "password").write_text(password)
        if account:
            for path in (home, home / "password"):
                os.chown(path, account["user"], account["group"])

        def run(program: str, *arguments: str) -> bool:
            with (home / "output").open("a") as output:
                command = [str(binaries / program), "-D", "data", *arguments]
                done = subprocess.run(
                    command, cwd=home, env=for_programs(), stdout=output, stderr=output, **account
                )
            return done.returncode == 0

        def failure() -> UnavailableError:
            output = (home / "output").read_text(errors="replace")[-2000:]
            return UnavailableError(f"PostgreSQL in {binaries} does not start:\n{output}")

        options = "-U postgres -E UTF8 --no-locale --no-sync -A scram-sha-256 --pwfile=password"
        if not run("initdb", *options.split()):
            raise failure()
        with (home / "data/postgresql.conf").open("a") as settings:
            settings.write(_SETTINGS)
        try:
            ports = (free_port() for _ in range(3))  # another process may take one first
            port = next((port for port in ports if run("pg_ctl", "-o", f"-p {port}", "start")), 0)
            if not port:
                raise failure()
            address = f"host=127.0.0.1 port={port} user=postgres dbname=postgres"
            with sheltered(f"{address} password={password}") as conninfo:
                yield conninfo
        finally:
            run("pg_ctl", "-m", "immediate", "stop")
