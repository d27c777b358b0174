#!/bin/sh
# Fuzz the WKB and the WKT reader side by side, compiled under AddressSanitizer.
# Arguments: a Python with atheris and Cython, and the seconds to run.
set -eu
python="$1" seconds="$2" out="$PWD/build/fuzz"
command -v clang >/dev/null || scripts/install-packages.sh clang libclang-rt-dev
EWKB_CORE=compiled CC=clang LDSHARED="clang -shared" CFLAGS="-fsanitize=address,fuzzer-no-link" \
    "$python" setup.py --quiet build --build-base "$out" --build-lib "$out/lib"
runtime="$("$python" -c 'import atheris; print(atheris.path())')/asan_with_fuzzer.so"

fuzz() {
    # Python's own allocator would hide overruns, and CPython keeps memory until it exits.
    LD_PRELOAD="$runtime" PYTHONMALLOC=malloc ASAN_OPTIONS=detect_leaks=0 PYTHONPATH="$out/lib:." \
        "$python" tests/support/fuzz.py "$1" "$out/corpus-$1" -max_total_time="$seconds" \
        -max_len=4096 -timeout=10 -artifact_prefix="$out/$1-" >"$out/$1.log" 2>&1 ||
        { tail -n 60 "$out/$1.log"; return 1; }
    echo "$1: $(grep '^Done' "$out/$1.log")"
}
fuzz wkb &
wkb=$!
status=0
fuzz wkt || status=1
wait "$wkb" || status=1
exit "$status"
