#!/usr/bin/env bash
# Run a command (default: make test) with PostGIS in a real container, on a Debian machine
# that has no running Docker engine and reaches no image registry. Needs root, and
# docker.io, mmdebstrap and iproute2.
#
# The image is bootstrapped from the machine's own apt mirror. The engine and the command then
# share a private network namespace, so the command has no network: install its needs first.
set -euo pipefail
here="$(cd "$(dirname "${BASH_SOURCE[0]}")" && pwd)"
image=ewkb-postgis:17-3.5

dockerfile_arg() { sed -n "s/^ARG $1=//p" "$here/Dockerfile" | tr -d '"'; }

build_root_file_system() {
    local tarball="$1" mirror
    apt-get update -qq
    # shellcheck disable=SC2016
    mirror="$(apt-get indextargets --format '$(REPO_URI)' 'Label: Debian' | sed -n 1p)"
    [ -n "$mirror" ] || { echo "apt knows no Debian mirror" >&2; exit 1; }
    echo "Building the image's file system (about a minute, once)"
    mmdebstrap --quiet --variant=essential --format=tar \
        --include="$(dockerfile_arg PACKAGES)" \
        --aptopt='Acquire::Check-Valid-Until "false"' \
        --customize-hook="copy-in $here/entrypoint.sh /usr/local/bin" \
        --customize-hook='chroot "$1" install -d -o postgres -g postgres /var/lib/postgresql/data' \
        "$(dockerfile_arg SUITE)" "$tarball.partial" "deb $mirror $(dockerfile_arg SUITE) main"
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
tarball="$cache/postgis-$(cat "$here/Dockerfile" "$here/entrypoint.sh" | sha256sum | cut -c1-12).tar"
[ -f "$tarball" ] || build_root_file_system "$tarball"
exec unshare --net --mount "$here/test-in-container.sh" --inside "$tarball" "$@"
