#!/usr/bin/env bash
# Install the committed HEAD in every supported way, in clean environments outside the checkout.
# Arguments: a Python with the lint group, for build, mypy and pyright, and optionally a folder in
# which to leave the wheel and the sdist.
set -euo pipefail
root="$PWD" tools="$(realpath --no-symlinks "$1")"
work="$(mktemp -d)"
trap 'rm -rf "$work"' EXIT
dist="$(realpath --canonicalize-missing "${2:-$work/dist}")"
git clone --quiet "$root" "$work/source"
mkdir "$work/run" && cd "$work/run"
unset EWKB_CORE PYTHONPATH

python="$work/venv/bin/python"
fresh() { "$tools" -m venv --clear --without-pip "$work/venv"; }
pip() { "$tools" -m pip --python "$python" --disable-pip-version-check "$@"; }
install() { pip install --quiet --no-compile "$@"; }
round_trip() { "$python" "$work/source/tests/installed/round_trip.py" "$@"; }
# Every way must bring the same: each file of src/ that is not C, and the metadata of the wheel.
# So an extra that works alone from the wheel does from the others.
is_whole() {
    local site
    site="$(echo "$work"/venv/lib/*/site-packages)"
    diff --recursive --exclude={__pycache__,'*.so','*.pxd','*.h'} "$work/source/src/ewkb" "$site/ewkb"
    for file in METADATA entry_points.txt; do
        diff "$work"/unpacked/*.dist-info/"$file" "$site"/ewkb-*.dist-info/"$file"
    done
}

echo "== the wheel, built from the sdist"
"$tools" -m build --outdir "$dist" "$work/source" >"$work/log" 2>&1 || { cat "$work/log"; exit 1; }
wheel="$(echo "$dist"/*.whl)" sdist="$(echo "$dist"/*.tar.gz)"
"$tools" -m zipfile --extract "$wheel" "$work/unpacked"
fresh
install "$wheel"
brought="$(pip list --format=freeze | cut -d= -f1 | grep -v 'typing.extensions' | xargs)"
[ "$brought" = "ewkb psycopg" ] || { echo "the base install brought: $brought"; exit 1; }
install 'psycopg[binary]'
is_whole
round_trip compiled psycopg

for extra in $(sed -n 's/^Provides-Extra: //p' "$work"/unpacked/*.dist-info/METADATA); do
    echo "== the $extra extra alone"
    fresh
    install "${wheel}[$extra]" 'psycopg[binary]'
    round_trip compiled psycopg "$extra"
done

echo "== cibuildwheel's test of the wheel"
setting() {
    "$tools" -c 'import shlex, sys, tomllib
value = tomllib.load(open(sys.argv[1], "rb"))["tool"]["cibuildwheel"][sys.argv[2]]
print(value if isinstance(value, str) else shlex.join(value))' "$work/source/pyproject.toml" "$1"
}
fresh
eval "install \"\$wheel\" $(setting test-requires)"
command="$(setting test-command)"
PATH="$work/venv/bin:$PATH" EWKB_CORE=compiled sh -c "${command//\{project\}/$work/source}"

echo "== a user's program under mypy --strict and pyright"
fresh
install "${wheel}[sqlalchemy]" 'psycopg[binary]'
cp "$work/source/tests/installed/typed_program.py" .
"$tools" -m mypy --strict --python-executable "$python" typed_program.py
"$tools" -m pyright --pythonpath "$python" typed_program.py

echo "== the sdist without a C compiler"
fresh
CC=no-such-compiler install --no-cache-dir "${sdist}[sqlalchemy]" 'psycopg[binary]'
is_whole
round_trip interpreted psycopg sqlalchemy

echo "== the README's git command, with the pip that Python brings"
rm -rf "$work/venv" && "$tools" -m venv "$work/venv"
grep '^pip install "git+<URL' "$work/source/README.md" | sed "s|<URL[^>]*>|file://$work/source|" |
    xargs env EWKB_CORE=interpreted PIP_QUIET=1 PIP_DISABLE_PIP_VERSION_CHECK=1 "$python" -m
is_whole
round_trip interpreted psycopg sqlalchemy
