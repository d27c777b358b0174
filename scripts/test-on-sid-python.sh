#!/usr/bin/env bash
# Run the tests that need no database on the Python of Debian sid, compiled, in a chroot.
# The argument is a Python with pip. Needs root and mmdebstrap. The exit status is 69 if sid, or a
# dependency for its Python, cannot be installed today.
set -euo pipefail
tools="$(realpath --no-symlinks "$1")"
root="$(mktemp -d)"
trap 'rm -rf --one-file-system "$root"' EXIT
chmod 755 "$root"

# shellcheck disable=SC2016
mirror="$(apt-get indextargets --format '$(REPO_URI)' 'Label: Debian' | sed -n 1p)"
mmdebstrap --quiet --variant=essential --aptopt='Acquire::Check-Valid-Until "false"' \
    --include=python3,python3-dev,python3-pip,gcc,libc6-dev,tzdata,proj-data \
    sid "$root" "deb $mirror sid main" || exit 69
version="$(chroot "$root" python3 -c 'import sys; print("%d.%d" % sys.version_info[:2])')"
echo "Debian sid has Python $version"

# The chroot knows no package index, so this machine's pip installs for it.
"$tools" -m pip install --quiet --disable-pip-version-check --no-compile --group test \
    --python-version "$version" --only-binary=:all: \
    --target "$root/usr/local/lib/python$version/dist-packages" || exit 69
git clone --quiet . "$root/source"

# shellcheck disable=SC2016
unshare --mount --net bash -euc '
    ip link set lo up
    mount --bind /proc "$1/proc" && mount --rbind /dev "$1/dev"
    exec chroot "$1" env -i PATH=/usr/local/bin:/usr/bin LANG=C.UTF-8 EWKB_CORE=compiled sh -euc "
        cd /source
        python3 -m pip install -q --break-system-packages --root-user-action=ignore \
            --no-index --no-deps --no-build-isolation .
        python3 -m pytest -q -n 2 -m \"not database\" --ignore tests/testing --deselect tests/core/test_jts.py"
' - "$root"
