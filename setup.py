"""Builds each cython_src/FOLDER/NAME.pyx as the extension varsel._core.NAME."""

import os
import shutil
import sys
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, find_packages, setup

SOURCES = Path("cython_src")
KERNELS = SOURCES / "kernels"
# Cython finds a .pxd by its package path, so the sources are compiled from a copy laid out as the package.
STAGE = Path("build", "cython")
CORE = STAGE / "varsel" / "_core"

CORE.mkdir(parents=True, exist_ok=True)
for package in (CORE, CORE.parent):
    (package / "__init__.py").touch()
for source in SOURCES.glob("*/*"):
    shutil.copy2(source, CORE)

# No -march=native and no -ffast-math: kernels.h picks the instruction set at run time, and NaN masks columns.
LEVEL = [] if "-O0" in os.environ.get("CFLAGS", "").split() else ["-O3"]
FLAGS = [] if sys.platform == "win32" else [*LEVEL, "-g0", "-fno-math-errno"]

setup(
    # varsel/r_bridge is a link, so that a checkout has the layout of an installation: mypy and editors do not read
    # package_dir, and nor does Python in a checkout that is not installed. Windows and the sdist lack the link.
    packages=sorted({*find_packages(include=["varsel*"]), "varsel.r_bridge"}),
    package_dir={"varsel": "varsel", "varsel.r_bridge": "r_bridge"},
    ext_modules=cythonize(
        [
            Extension(
                f"varsel._core.{source.stem}",
                [str(CORE / source.name)],
                include_dirs=[str(KERNELS)],
                depends=[str(header) for header in KERNELS.glob("*.h")],
                extra_compile_args=FLAGS,
            )
            for source in sorted(SOURCES.glob("*/*.pyx"))
        ],
        include_path=[str(STAGE)],
        compiler_directives={
            "language_level": 3,
            "boundscheck": False,
            "wraparound": False,
            "cdivision": True,
            "initializedcheck": False,
            "auto_pickle": False,
        },
    ),
    options={"build_ext": {"parallel": os.cpu_count()}},
)
