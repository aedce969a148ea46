"""Compile the kernels; all other settings are in pyproject.toml."""

from Cython.Build import cythonize
from setuptools import Extension, setup

kernels = Extension("mvplug_extreme_value._kernels", ["mvplug_extreme_value/_kernels.pyx"])
setup(ext_modules=cythonize([kernels], build_dir="build/cython"))
