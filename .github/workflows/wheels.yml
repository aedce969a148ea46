# The settings of the wheels are in .ci/cibuildwheel.toml. Nothing is published.
name: Tests and wheels

on:
  push:
    branches: [main]
    tags: ["v*"]
  pull_request:
  workflow_dispatch:

permissions:
  contents: read

concurrency:
  group: ${{ github.workflow }}-${{ github.ref }}
  cancel-in-progress: true

defaults:
  run:
    shell: bash

jobs:
  checks:
    name: Lint and tests on Linux
    runs-on: ubuntu-latest
    timeout-minutes: 90
    steps:
      - uses: actions/checkout@v6
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"
      - run: bash .ci/run

  tests:
    name: Tests on ${{ matrix.os }}
    runs-on: ${{ matrix.os }}
    timeout-minutes: 90
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-24.04-arm, macos-latest, windows-latest]
    env:
      PYTHONUTF8: "1" # the tests read the manual's pages without naming an encoding
    steps:
      - uses: actions/checkout@v6
      - uses: actions/setup-python@v6
        with:
          python-version: "3.13"
      - run: python -m pip install -e ".[test]" $(printf -- '-e ./%s ' plugins/*)
      - run: python -m pytest -q -n auto --dist loadfile

  wheels:
    name: Wheels for ${{ matrix.os }}
    runs-on: ${{ matrix.os }}
    timeout-minutes: 120
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, ubuntu-24.04-arm, macos-15-intel, macos-latest, windows-latest]
    steps:
      - uses: actions/checkout@v6
      - uses: actions/setup-python@v6
        with:
          python-version: "3.13"
      - run: python -m pip install cibuildwheel==4.3.5
      - name: Build and test mvplug
        run: python -m cibuildwheel --config-file .ci/cibuildwheel.toml .
      - name: Build the compiled plugin, and test it with those wheels
        run: python -m cibuildwheel --config-file .ci/cibuildwheel.toml plugins/mvplug-extreme-value
        env:
          CIBW_BEFORE_TEST: python "{project}/.ci/install_wheel.py"
          CIBW_TEST_COMMAND: >-
            python -c "import mvplug_extreme_value" &&
            python -m pytest -q "{package}/tests"
      - uses: actions/upload-artifact@v6
        with:
          name: wheels-${{ matrix.os }}
          path: wheelhouse/*.whl
          if-no-files-found: error

  sources:
    name: Source archives, and the plugins that need no compiler
    runs-on: ubuntu-latest
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v6
      - uses: actions/setup-python@v6
        with:
          python-version: "3.13"
      - run: python -m pip install build
      # `build` makes each wheel from its archive, which shows that the archive is complete.
      - run: for project in . plugins/*; do python -m build --outdir dist "$project"; done
      - uses: actions/upload-artifact@v6
        with:
          name: sources-and-plugins
          path: |
            dist/*.tar.gz
            dist/*-none-any.whl
          if-no-files-found: error
