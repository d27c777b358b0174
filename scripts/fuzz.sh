#!/bin/sh
# Fuzz each target, two at a time, compiled under AddressSanitizer.
# Arguments: a Python with atheris and Cython, the seconds to run each, and the targets' files.
set -eu
python="$1" seconds="$2" out="$PWD/build/fuzz"
shift 2
command -v clang >/dev/null || scripts/install-packages.sh clang libclang-rt-dev
EWKB_CORE=compiled CC=clang LDSHARED="clang -shared" CFLAGS="-O1 -fsanitize=address,fuzzer-no-link" \
    "$python" setup.py --quiet build --build-base "$out" --build-lib "$out/lib"
runtime="$("$python" -c 'import atheris; print(atheris.path())')/asan_with_fuzzer.so"

fuzz() {
    name="$(basename "${1##*/fuzz_}" .py)"
    # Python's own allocator would hide overruns, and CPython keeps memory until it exits.
    LD_PRELOAD="$runtime" PYTHONMALLOC=malloc ASAN_OPTIONS=detect_leaks=0 PYTHONPATH="$out/lib:." \
        "$python" tests/support/fuzz.py "$1" "$out/corpus-$name" -max_total_time="$seconds" \
        -max_len=4096 -timeout=10 -artifact_prefix="$out/$name-" >"$out/$name.log" 2>&1 ||
        { tail -n 60 "$out/$name.log"; return 1; }
    echo "$name: $(grep '^Done' "$out/$name.log")"
}

status=0
while [ $# -gt 0 ]; do
    fuzz "$1" &
    first=$!
    shift
    if [ $# -gt 0 ]; then
        fuzz "$1" || status=1
        shift
    fi
    wait "$first" || status=1
done
exit "$status"
