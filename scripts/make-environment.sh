#!/usr/bin/env bash
# Make an environment for the tests that is unlike the one of `make test`.
#
#   make-environment.sh TOOLS KIND FOLDER PACKAGE
#
# TOOLS is a Python with pip 25.1 or later, and PACKAGE is ewkb: a wheel, an sdist or a git URL.
# The exit status is 69 if this machine has no Python for the KIND:
#
#   lowest         the lowest versions that pyproject.toml allows
#   newest         the machine's newest Python, with Django 6
#   free-threaded  conda-forge's Python without the GIL, by micromamba. The core is compiled with
#                  unsigned `char`, as on ARM, and without 128-bit integers, as by MSVC.
set -euo pipefail
tools="$(realpath --no-symlinks "$1")" kind="$2" folder="$3" package="$4"
python="$folder/bin/python"
export EWKB_CORE=compiled

install() {
    "$tools" -m pip --python "$python" --disable-pip-version-check install --quiet --no-compile \
        --root-user-action=ignore "$@"
}
# Run Python code that has pyproject.toml as `project`.
from_project() { "$tools" -c "import re, tomllib; project = tomllib.load(open('pyproject.toml', 'rb'))$1"; }
unavailable() { echo "$1" >&2; exit 69; }

case "$kind" in
lowest)
    "$tools" -m venv --without-pip "$folder"
    from_project '["project"]
for requirement in sum(project["optional-dependencies"].values(), project["dependencies"]):
    if ">=" in requirement:
        print(re.sub(r"\[.*\]|,<.*", "", requirement).replace(">=", "=="))' >"$folder/wanted.txt"
    install --requirement "$folder/wanted.txt" --group test "$package"
    ;;
newest)
    newest="" most=11
    for other in "$tools" "${PYENV_ROOT:-$HOME/.pyenv}"/versions/3.*/bin/python3 $(compgen -c python3. | grep -E '^python3\.[0-9]+$'); do
        minor="$("$other" -c 'import sys; print(sys.version_info[1])' 2>/dev/null)" || continue
        [ "$minor" -le "$most" ] || newest="$other" most="$minor"
    done
    [ -n "$newest" ] || unavailable "Django 6 needs Python 3.12 or later, and this machine has none"
    "$newest" -m venv --without-pip "$folder"
    install --group test "$package"
    "$python" -c '
import django, platform
print(f"Python {platform.python_version()}, Django {django.__version__}")
assert django.VERSION[0] == 6'
    ;;
free-threaded)
    command -v micromamba >/dev/null || unavailable "micromamba is not installed"
    micromamba create --quiet --yes --prefix "$folder" --override-channels --channel conda-forge \
        python-freethreading
    # These have no release for it. psycopg then uses the system's libpq.
    from_project '["dependency-groups"]
for requirement in project["demo"] + project["test"]:
    if isinstance(requirement, str):
        print(requirement)' | grep -vxE 'duckdb|gevent|orjson|playwright|polars|psycopg2-binary|psycopg\[binary\]' >"$folder/wanted.txt"
    install --only-binary=:all: --requirement "$folder/wanted.txt"
    # The -D makes an error of any code that still names the type.
    CFLAGS="${CFLAGS:-} -funsigned-char -U__SIZEOF_INT128__ -D__int128=no_such_type -frecord-gcc-switches" \
        install --no-cache-dir "$package"
    "$python" -c '
import pathlib, sys
from ewkb._text import wkt_writer
print(sys.version)
assert not sys._is_gil_enabled()
assert b"-funsigned-char" in pathlib.Path(wkt_writer.__file__).read_bytes()'
    ;;
*) echo "KIND must be lowest, newest or free-threaded, not '$kind'" >&2; exit 2 ;;
esac
