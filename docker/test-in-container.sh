#!/usr/bin/env bash
# Run a command (default: make test) with PostGIS in a real container, on a Debian machine
# that has no running Docker engine and reaches no image registry. Needs root, and
# docker.io, mmdebstrap and iproute2.
#
#   test-in-container.sh [--suite trixie|sid] [--build-only | COMMAND...]
#
# trixie has PostgreSQL 17 and PostGIS 3.5, and sid 18 and 3.7. --build-only prints the path of the
# image's file system. The exit status is 69 if the image cannot be built, else the command's.
#
# The image is bootstrapped from the machine's own apt mirror. The engine and the command then
# share a private network namespace, so the command has no network: install its needs first.
set -euo pipefail
here="$(cd "$(dirname "${BASH_SOURCE[0]}")" && pwd)"
cannot_build=69

suite=trixie
if [ "${1:-}" = --suite ]; then
    suite="${2:-}"
    shift 2 || true
fi
case "$suite" in
trixie) postgres=17 postgis=3.5 ;;
sid) postgres=18 postgis=3.7 ;;
*) echo "--suite must be trixie or sid, not '$suite'" >&2; exit 2 ;;
esac
image="ewkb-postgis:$postgres-$postgis"

# Its caller tests the status, which turns set -e off: every step has to be checked here.
build_root_file_system() {
    local tarball="$1" mirror packages
    packages="$(sed -n "/^ARG PACKAGES=/{s///; s/\"//g; s/\${POSTGRES}/$postgres/g; p}" "$here/Dockerfile")"
    apt-get update -qq || return
    # shellcheck disable=SC2016
    mirror="$(apt-get indextargets --format '$(REPO_URI)' 'Label: Debian' | sed -n 1p)"
    [ -n "$mirror" ] || { echo "apt knows no Debian mirror"; return 1; }
    echo "Building the file system of $image (about a minute, once)"
    # shellcheck disable=SC2016
    mmdebstrap --quiet --variant=essential --format=tar --include="$packages" \
        --aptopt='Acquire::Check-Valid-Until "false"' \
        --customize-hook="copy-in $here/entrypoint.sh /usr/local/bin" \
        --customize-hook='chroot "$1" install -d -o postgres -g postgres /var/lib/postgresql/data' \
        "$suite" "$tarball.partial" "deb $mirror $suite main" &&
        mv "$tarball.partial" "$tarball"
}

run_with_private_engine() {
    local tarball="$1"
    shift
    state="$(mktemp -d)"
    export DOCKER_HOST="unix://$state/docker.sock"
    ip link set lo up
    dockerd --iptables=false --ip-masq=false --host "$DOCKER_HOST" --data-root "$state/data" \
        --exec-root "$state/exec" --pidfile "$state/pid" >"$state/log" 2>&1 &
    engine=$!
    trap 'kill "$engine"; wait "$engine" || true; umount -q "$state/data" || true; rm -rf "$state" || true' EXIT
    for _ in $(seq 120); do docker info >/dev/null 2>&1 && break || sleep 0.5; done
    docker info >/dev/null || { cat "$state/log" >&2; exit 1; }
    # Docker 20 imports no STOPSIGNAL. These containers are killed, so they need none.
    docker import --change 'USER postgres' --change 'EXPOSE 5432' \
        --change 'CMD ["/usr/local/bin/entrypoint.sh"]' "$tarball" "$image" >/dev/null
    EWKB_TEST_BACKEND=docker EWKB_POSTGIS_IMAGE="$image" TESTCONTAINERS_RYUK_DISABLED=true \
        TESTCONTAINERS_CONNECTION_MODE=docker_host TESTCONTAINERS_HOST_OVERRIDE=127.0.0.1 "$@"
}

if [ "${1:-}" = --inside ]; then
    shift
    run_with_private_engine "$@"
    exit
fi

for tool in dockerd docker mmdebstrap ip unshare; do
    command -v "$tool" >/dev/null ||
        { echo "$tool is missing; run: apt-get install docker.io mmdebstrap iproute2" >&2; exit 1; }
done
[ $# -gt 0 ] || set -- make test
cache="${XDG_CACHE_HOME:-$HOME/.cache}/ewkb"
mkdir -p "$cache"
tarball="$cache/postgis-$suite-$(cat "$here/Dockerfile" "$here/entrypoint.sh" | sha256sum | cut -c1-12).tar"
if [ ! -f "$tarball" ] && ! build_root_file_system "$tarball" >&2; then
    rm -f "$tarball.partial"
    echo "The image of Debian $suite could not be built" >&2
    exit "$cannot_build"
fi
[ "$1" != --build-only ] || { echo "$tarball"; exit; }
exec unshare --net --mount "$here/test-in-container.sh" --suite "$suite" --inside "$tarball" "$@"
