"""Compile the core where that is possible. Everything else is in pyproject.toml."""

import os
import sys
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext
from setuptools.errors import BaseError, CCompilerError

# "compiled" makes a failed build an error, and "interpreted" skips the build.
CORE = os.environ.get("EWKB_CORE", "")
if CORE not in ("", "compiled", "interpreted"):
    sys.exit(f"EWKB_CORE must be compiled or interpreted, not {CORE!r}")
INLINE_ONLY = {"raw", "digits", "pgresult"}


class BuildAllOrNothing(build_ext):
    """The modules call each other in C, so a partly compiled core would not import."""

    def finalize_options(self):
        super().finalize_options()
        self.parallel = self.parallel or os.cpu_count()

    def run(self):
        try:
            super().run()
        except (BaseError, CCompilerError, OSError) as error:
            if CORE == "compiled":
                raise
            print(f"warning: ewkb will run interpreted: {error}", file=sys.stderr)
            for extension in self.extensions:
                Path(self.get_ext_fullpath(extension.name)).unlink(missing_ok=True)
            self.extensions = []


def extensions():
    # Fused multiply-adds would make the two cores round differently.
    flags = [] if os.name == "nt" else ["-g0", "-ffp-contract=off"]
    if flags and not any(flag.startswith("-O") for flag in os.environ.get("CFLAGS", "").split()):
        flags.append("-O3")
    if sys.platform == "linux":
        flags.append("-fno-plt")
    modules = [
        Extension(
            ".".join(path.with_suffix("").parts[1:]),
            [path.with_suffix(".py").as_posix()],
            include_dirs=["src/ewkb/_text"],
            depends=["src/ewkb/_text/digits.h"],
            extra_compile_args=flags,
        )
        for path in sorted(Path("src").rglob("*.pxd"))
        if path.stem not in INLINE_ONLY
    ]
    directives = {
        "language_level": 3,
        "annotation_typing": False,
        "infer_types": True,
        "auto_pickle": False,
        # Values never change, and each call has readers and buffers of its own.
        "freethreading_compatible": True,
    }
    return cythonize(
        modules, build_dir="build/c", include_path=["src"], compiler_directives=directives
    )


setup(
    ext_modules=[] if CORE == "interpreted" else extensions(),
    cmdclass={"build_ext": BuildAllOrNothing},
)
