#!/usr/bin/env bash
# Run the tests on another platform's CPython, with the compiled core and a server on loopback.
#
#   test-on.sh TOOLS windows|arm [pytest's arguments]
#
# TOOLS is a Python with uv and ewkb, whose build has left the core's C in build/c. Windows is Wine,
# with a core from MinGW. ARM is qemu's user mode, called by name, so the kernel needs no binfmt
# handler. This needs Debian 12 on x86-64 and micromamba, and keeps what it fetches in build/.
# The exit status is 69 on a machine that cannot run it.
set -euo pipefail
tools="$(realpath --no-symlinks "$1")" platform="$2"
shift 2
work="$PWD/build/$platform" && home="$work/python"
unset PYTHONDONTWRITEBYTECODE PYTHONPATH

fetch_python() { # conda's name of the platform, uv's name, and more of conda's packages
    rm -rf "$home"
    micromamba create --quiet --yes --root-prefix "$work/mamba" --prefix "$home" --platform "$1" \
        --override-channels --channel conda-forge python=3.12 "${@:3}"
    rm -rf "$work/mamba"
    "$tools" -m uv pip install --quiet --python "$tools" --python-version 3.12 --python-platform "$2" \
        --only-binary :all: --target "$site" --group test
}

set_up_windows() {
    scripts/install-packages.sh wine wine64 gcc-mingw-w64-x86-64-win32
    fetch_python win-64 x86_64-pc-windows-msvc
    rm -rf "${home:?}/lib" # it would hide Lib
    # What Wine 8 lacks: a WMI that does not abort, CopyFile2, and a library that Rust's wheels need.
    rm "$home/DLLs/_wmi.pyd"
    echo 'import _winapi; vars(_winapi).pop("CopyFile2", None)' >"$site/wine.pth"
    x86_64-w64-mingw32-gcc -shared -x c - -o "$home/bcryptprimitives.dll" -ladvapi32 <<'C'
char SystemFunction036(void *, unsigned);
int ProcessPrng(void *bytes, unsigned long long size) { return SystemFunction036(bytes, size); }
C
    printf '#include <_mingw.h>\n#undef __SIZEOF_INT128__\n' >"$work/like-msvc.h"
    wine winecfg -v win10 </dev/null >/dev/null 2>&1
}

set_up_arm() {
    scripts/install-packages.sh gcc-aarch64-linux-gnu libc6-dev-arm64-cross
    fetch_python linux-aarch64 aarch64-manylinux_2_34 sysroot_linux-aarch64=2.39 # with iconv's tables
    # Installing this package would register a handler with the kernel, so it is only unpacked.
    (cd "$work" && apt-get download -qq qemu-user-static && dpkg -x qemu-*.deb deb &&
        mv deb/usr/bin/qemu-aarch64-static . && rm -r deb qemu-*.deb)
    # With -0 this script is sys.executable, so Python's subprocesses are emulated too.
    cat >"$home/bin/emulated" <<SH
#!/bin/sh
exec "$work/qemu-aarch64-static" -L "$home/aarch64-conda-linux-gnu/sysroot" \\
    -E LD_LIBRARY_PATH="$home/lib" -0 "\$0" "$home/bin/python3.12" "\$@"
SH
    chmod +x "$home/bin/emulated"
}

case "$platform" in
windows)
    site="$home/Lib/site-packages" suffix=pyd python=(wine "$home/python.exe")
    compiler=(x86_64-w64-mingw32-gcc -O1 -DMS_WIN64= -include "$work/like-msvc.h" -I"$home/include")
    libraries=("$home/python312.dll")
    export WINEPREFIX="$work/prefix" WINEPATH="Z:$home/Library/bin" WINEDEBUG=-all LC_ALL=C.UTF-8
    export WINEDLLOVERRIDES='mscoree,mshtml,winedbg.exe=;ucrtbase=n,b' # NumPy needs Microsoft's ucrtbase
    trap 'wineserver --kill 2>/dev/null || true' EXIT                  # that of this prefix alone
    ;;
arm)
    site="$home/lib/python3.12/site-packages" suffix=so python=("$home/bin/emulated")
    compiler=(aarch64-linux-gnu-gcc -O3 -fPIC -fno-plt -I"$home/include/python3.12")
    libraries=()
    ;;
*) echo "the platform must be windows or arm, not '$platform'" >&2; exit 2 ;;
esac

if ! [ "$work/ready" -nt pyproject.toml ]; then
    if [ "$(uname -m)" != x86_64 ] || ! command -v micromamba >/dev/null; then
        echo "this needs an x86-64 machine with micromamba" >&2
        exit 69
    fi
    "set_up_$platform"
    touch "$work/ready"
fi

installed="$("$tools" -c 'import sysconfig; print(sysconfig.get_path("purelib"))')"
rm -rf "$site"/ewkb "$site"/ewkb-*.dist-info
cp -a src/ewkb "$installed"/ewkb-*.dist-info "$site"
for module in $(cd "$installed" && find ewkb -name '*.so' | cut -d. -f1); do
    built="$work/core/$module.$suffix"
    if ! [ "$built" -nt "build/c/src/$module.c" ]; then
        mkdir -p "$(dirname "$built")"
        printf '%q ' "${compiler[@]}" -shared -w -fwrapv -ffp-contract=off -DNDEBUG -Isrc/ewkb/_text \
            "build/c/src/$module.c" "${libraries[@]}" -o "$built"
        printf '\0'
    fi
done | xargs --null --no-run-if-empty --max-procs "$(nproc)" --max-args 1 bash -c
cp -a "$work/core/ewkb" "$site"

EWKB_CORE=compiled "$tools" -c '
import os, subprocess, sys
from ewkb.testing import postgis_server
with postgis_server() as url:
    told = {"EWKB_TEST_BACKEND": "url", "EWKB_DATABASE_URL": url}
    sys.exit(subprocess.call(sys.argv[1:], env=os.environ | told, stdin=subprocess.DEVNULL))
' "${python[@]}" -m pytest "$@" 2>&1 | cat # Python under Wine cannot start with a file as its output
