name: CI

on:
  push:
  pull_request:

permissions:
  contents: read

jobs:
  linux:
    runs-on: ubuntu-latest
    timeout-minutes: 90
    container:
      image: debian:bookworm
      # .ci/run starts a Docker engine of its own, whose files cannot live on an overlay.
      options: --privileged --init --volume /tmp
    steps:
      - run: apt-get update && apt-get install -y bzip2 ca-certificates curl git python3 python3-venv
      - uses: actions/checkout@v5
      - uses: mamba-org/setup-micromamba@v2 # for Windows's Python, free-threaded Python and actionlint
        with:
          micromamba-binary-path: /usr/local/bin/micromamba
          init-shell: none
      - run: git config --global --add safe.directory '*'
      - run: bash .ci/run

  desktop:
    strategy:
      fail-fast: false
      matrix:
        os: [windows-latest, macos-latest]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 60
    env:
      EWKB_CORE: compiled
      EWKB_TEST_BACKEND: local
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          python-version: "3.12"
      - if: runner.os == 'macOS'
        run: brew install postgis postgresql@17
      - if: runner.os == 'Windows'
        uses: nyurik/action-setup-postgis@v2 # adds PostGIS to the runner's PostgreSQL
      # These are the README's commands.
      - run: python -m pip install --upgrade pip
      - run: python -m pip install . --group test
      - run: python -m examples.demo
      - run: python -m pytest -q -rfEs -n auto

  wheels:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, ubuntu-24.04-arm, windows-latest, macos-latest, macos-15-intel]
    runs-on: ${{ matrix.os }}
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          python-version: "3.12"
      - run: python -m pip install "cibuildwheel>=4,<5"
      # A tag gets a wheel for each Python. Any other push shows that the job works.
      - if: github.ref_type != 'tag'
        run: echo 'CIBW_BUILD=cp312-*' >>"$GITHUB_ENV"
        shell: bash
      - run: python -m cibuildwheel --output-dir dist
      - uses: actions/upload-artifact@v4
        with:
          name: dist-${{ matrix.os }}
          path: dist/*.whl
          if-no-files-found: error

  sdist:
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v5
      - run: pipx run build --sdist
      - name: The tag names this version
        if: github.ref_type == 'tag'
        run: test -f "dist/ewkb-${GITHUB_REF_NAME#v}.tar.gz"
      - uses: actions/upload-artifact@v4
        with:
          name: dist-source
          path: dist/*.tar.gz
          if-no-files-found: error

  publish:
    if: github.event_name == 'push' && startsWith(github.ref, 'refs/tags/v')
    needs: [linux, desktop, wheels, sdist]
    runs-on: ubuntu-latest
    environment: release
    permissions:
      id-token: write # for trusted publishing, which needs no stored token
    steps:
      - uses: actions/download-artifact@v4
        with:
          pattern: dist-*
          merge-multiple: true
          path: dist
      - uses: pypa/gh-action-pypi-publish@release/v1
