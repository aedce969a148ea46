"""Compile every Cython module in the package; all other settings are in pyproject.toml."""

import multiprocessing
import os
import sys
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup

CORE = Path("mvplug/_core")
# Neither math flag changes a result; they let loops with conditions be vectorised.
FLAGS = ["-O3", "-g0", "-fno-math-errno", "-fno-trapping-math"]
# GCC cannot see that a kernel reads only the part of a buffer that it has filled.
FLAGS += ["-Wno-maybe-uninitialized", "-Wno-unknown-warning-option"]
if sys.platform == "win32":
    FLAGS = []

extensions = [
    Extension(
        ".".join(source.with_suffix("").parts),
        [source.as_posix()],
        include_dirs=[CORE.as_posix(), source.parent.as_posix()],
        depends=[header.as_posix() for header in (*CORE.glob("*.h"), *source.parent.glob("*.h"))],
        extra_compile_args=FLAGS,
    )
    for source in sorted(Path("mvplug").rglob("*.pyx"))
]
# Cython's support for memoryviews is compiled once, where each module would have its own copy.
SHARED = "mvplug._core.cython_support"
# It is the largest unit and holds no hot loop, so it gets a quicker compilation and starts first.
extensions.insert(0, Extension(SHARED, [], extra_compile_args=FLAGS and [*FLAGS, "-O1"]))
# Cython's workers are forked; where they would be spawned, they could run this file again.
FORKS = multiprocessing.get_start_method() == "fork"

setup(
    ext_modules=cythonize(
        extensions,
        build_dir="build/cython",
        nthreads=(os.cpu_count() or 1) if FORKS else 0,
        shared_utility_qualified_name=SHARED,
        compiler_directives={
            "language_level": 3,
            "boundscheck": False,
            "wraparound": False,
            "cdivision": True,
            "initializedcheck": False,
        },
    ),
    options={"build_ext": {"parallel": True}},
)
