name: test

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  linux:
    name: Lint, types and all tests
    runs-on: ubuntu-latest
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - run: sudo apt-get update && sudo apt-get install -y --no-install-recommends ffmpeg praat sctk sox
      - run: tests/run.sh
      - run: .venv/bin/python local/platform_check.py

  systems:
    name: ${{ matrix.os }}, Python ${{ matrix.python }}
    runs-on: ${{ matrix.os }}
    timeout-minutes: 45
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, macos-latest, macos-15-intel, windows-latest]
        python: ["3.11", "3.13"]
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: ${{ matrix.python }}
      - run: python -m pip install --prefer-binary --constraint conf/versions.lock ".[av,demo]" praatio pytest
      - run: acrf run --work "démo"
      - run: acrf align "démo" "démo/data/corpora/demo/test" aligned
      - run: acrf transcribe "démo" "démo/data/corpora/demo/test"
      - name: The tests that need neither fork nor a shell
        run: python -X utf8 -m pytest tests/formats tests/lang tests/search tests/gmm tests/corpora/test_tables.py
