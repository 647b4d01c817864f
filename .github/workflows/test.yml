name: test

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  # The tests that need TIMIT, VoxAngeles, the vowel data, PyTorch, ELAN's schema or Kaldi are skipped here.
  # pytest's summary lists each with its reason.
  linux:
    name: Lint, types and tests, on synthetic speech and AN4
    runs-on: ubuntu-latest
    timeout-minutes: 45
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - run: sudo apt-get update && sudo apt-get install -y --no-install-recommends ffmpeg praat sctk sox
      - run: utils/environment.sh test
      - uses: actions/cache@v4
        with:
          path: ${{ runner.temp }}/downloads
          key: an4-${{ hashFiles('local/download.py') }}
      - name: Download AN4
        run: |
          .venv/bin/python - <<'END'
          import os, pathlib, runpy
          fetch = runpy.run_path("local/download.py")["fetch"]
          folder = fetch("an4", pathlib.Path(os.environ["RUNNER_TEMP"], "downloads", "an4"))
          # Without this, a change in the archive's layout would only make the tests skip.
          assert (folder / "an4/etc/an4_train.fileids").is_file()
          END
      - name: Install new-fave apart, for the last step of the tutorial on interviews
        run: pipx install new-fave==1.3.0
      - run: tests/run.sh -m "slow or not slow"
        env:
          ACRF_CORPORA: ${{ runner.temp }}/downloads/an4 # the archive's own top folder, an4, is in here
      - run: .venv/bin/python local/platform_check.py

  lowest:
    name: The lowest declared versions
    runs-on: ubuntu-latest
    timeout-minutes: 45
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - run: tests/lowest_versions.sh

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
      - run: python -m pip install --prefer-binary --constraint conf/versions.lock ".[av,demo,review]" praatio pytest
      - run: acrf run --work "démo"
      - run: acrf align "démo" "démo/data/corpora/demo/test" aligned
      - run: acrf transcribe "démo" "démo/data/corpora/demo/test"
      - name: The tests that need neither fork nor a shell
        run: python -X utf8 -m pytest tests/formats tests/lang tests/search tests/gmm tests/corpora/test_tables.py
