#!/usr/bin/env bash
# Install the committed HEAD in every supported way, in clean environments outside the checkout.
# The argument is a Python with the lint group, for build, mypy and pyright.
set -euo pipefail
root="$PWD" tools="$(realpath --no-symlinks "$1")"
work="$(mktemp -d)"
trap 'rm -rf "$work"' EXIT
git clone --quiet "$root" "$work/source"
mkdir "$work/run" && cd "$work/run"
unset EWKB_CORE PYTHONPATH

# Make a new environment from the Python $1, and set $python to it.
fresh() {
    rm -rf "$work/venv"
    "$1" -m venv --without-pip "$work/venv"
    python="$work/venv/bin/python"
}
pip() { "$tools" -m pip --python "$python" --disable-pip-version-check "$@"; }
install() { pip install --quiet --no-compile "$@"; }
round_trip() { "$python" "$work/source/tests/installed/round_trip.py" "$@"; }
tests() { (cd "$work/source" && EWKB_CORE=compiled "$python" -m pytest -q -n 2 --dist worksteal "$@"); }

echo "== the wheel, built from the sdist"
"$tools" -m build --outdir "$work/dist" "$work/source" >"$work/log" 2>&1 || { cat "$work/log"; exit 1; }
wheel="$(echo "$work"/dist/*.whl)" sdist="$(echo "$work"/dist/*.tar.gz)"
fresh "$tools"
install "$wheel"
brought="$(pip list --format=freeze | cut -d= -f1 | grep -v 'typing.extensions' | xargs)"
[ "$brought" = "ewkb psycopg" ] || { echo "the base install brought: $brought"; exit 1; }
install 'psycopg[binary]'
round_trip compiled psycopg

for extra in shapely arrow geopandas files dask rasterio asyncpg django pydantic tqdm testing alembic sqlalchemy; do
    echo "== the $extra extra alone"
    fresh "$tools"
    install "${wheel}[$extra]" 'psycopg[binary]'
    round_trip compiled psycopg "$extra"
done

echo "== a user's program under mypy --strict and pyright"
cp "$work/source/tests/installed/typed_program.py" .
"$tools" -m mypy --strict --python-executable "$python" typed_program.py
"$tools" -m pyright --pythonpath "$python" typed_program.py

echo "== the sdist without a C compiler"
fresh "$tools"
CC=no-such-compiler install --no-cache-dir "${sdist}[sqlalchemy]" 'psycopg[binary]'
round_trip interpreted psycopg sqlalchemy

echo "== the README's git command, with the pip that Python brings"
rm -rf "$work/venv" && "$tools" -m venv "$work/venv"
grep '^pip install "git+<URL' "$work/source/README.md" | sed "s|<URL[^>]*>|file://$work/source|" |
    xargs env EWKB_CORE=interpreted PIP_QUIET=1 PIP_DISABLE_PIP_VERSION_CHECK=1 "$python" -m
round_trip interpreted psycopg sqlalchemy

echo "== the lowest versions that pyproject.toml allows"
"$tools" - "$work/source/pyproject.toml" >"$work/lowest.txt" <<'PYTHON'
import re, sys, tomllib
project = tomllib.load(open(sys.argv[1], "rb"))["project"]
for requirement in sum(project["optional-dependencies"].values(), project["dependencies"]):
    if ">=" in requirement:
        print(re.sub(r"\[.*\]|,<.*", "", requirement).replace(">=", "=="))
PYTHON
fresh "$tools"
install --requirement "$work/lowest.txt" --group "$work/source/pyproject.toml:test" "$wheel"
tests --ignore=tests/{core,wkb,text,exports,testing,sqlalchemy/test_signatures.py}

echo "== the newest SQLAlchemy 2.0"
install --upgrade 'sqlalchemy<2.1'
tests tests/sqlalchemy tests/alembic --ignore=tests/sqlalchemy/test_{signatures,tools}.py

newest="$tools" most="$("$tools" -c 'import sys; print(sys.version_info[1])')"
for other in "${PYENV_ROOT:-$HOME/.pyenv}"/versions/3.*/bin/python3 $(compgen -c python3. | grep -E '^python3\.[0-9]+$'); do
    minor="$("$other" -c 'import sys; print(sys.version_info[1])' 2>/dev/null)" || continue
    [ "$minor" -le "$most" ] || newest="$other" most="$minor"
done
echo "== the sdist on Python 3.$most, the newest that this machine has"
fresh "$newest"
install --group "$work/source/pyproject.toml:test" "$sdist"
tests
