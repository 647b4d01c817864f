"""The package itself: its licences, and what it needs of the system."""

import ast
import os
import re
import shutil
import subprocess
import sys
import tomllib
from importlib import metadata
from pathlib import Path
from types import SimpleNamespace

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from acrf import compiled
from acrf.errors import AcrfError
from acrf.io import files, paths
from acrf.pipeline.step import load_script
from helpers import ROOT, needs, write

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
ALLOWED = (
    r"MIT(-0)?|0?BSD(-[23]-Clause)?|Apache-2\.0( WITH LLVM-exception)?|PSF-2\.0|CNRI-Python|Zlib|CC0-1\.0|Unlicense"
    r"|ISC( License \(ISCL\))?|LGPL-.*"
)
EXCEPTIONS = {"tqdm": "MPL-2.0 AND MIT"}  # asks less than the LGPL does; recipes that users copied import it


def required(lines):
    for requirement in map(Requirement, lines):
        if not requirement.marker or requirement.marker.evaluate({"extra": ""}):
            yield canonicalize_name(requirement.name)
            yield from required(metadata.requires(requirement.name) or [])


def licence_of(name):
    fields = metadata.metadata(name)
    named = [re.sub(r".*:: | License$", "", c) for c in fields.get_all("Classifier", []) if c.startswith("License")]
    stated = fields.get("License-Expression") or " AND ".join(named) or fields.get("License") or "none"
    return stated.removesuffix(" License").replace("BSD 3", "BSD-3")


def is_allowed(licence):
    return any(all(re.fullmatch(ALLOWED, part) for part in choice.split(" AND ")) for choice in licence.split(" OR "))


def test_every_required_package_is_permissive_or_lgpl_and_is_in_the_manual():
    assert not any(map(is_allowed, ["GPL-3.0-or-later", "MIT AND AGPL-3.0", "none"]))
    licences = {name: licence_of(name) for name in required(PROJECT["dependencies"])}
    assert {name: licence for name, licence in licences.items() if not is_allowed(licence)} == EXCEPTIONS
    listed = set(re.findall(r"`([\w-]+)`", (ROOT / "docs/install.md").read_text()))
    extras = [line for name, lines in PROJECT["optional-dependencies"].items() if name != "test" for line in lines]
    assert not {*licences, *(Requirement(line).name for line in extras)} - listed


def test_the_library_imports_no_package_that_it_does_not_declare():
    nodes = [node for path in ROOT.glob("utils/acrf/**/*.py") for node in ast.walk(ast.parse(path.read_text()))]
    names = [node.module for node in nodes if isinstance(node, ast.ImportFrom)]
    names += [alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names]
    outside = {name.split(".")[0] for name in names} - sys.stdlib_module_names - {"acrf"}
    optional = {"av", "dask", "dask_jobqueue", "distributed", "epitran", "matplotlib", "sklearn"}
    optional |= {"huggingface_hub", "torch", "transformers", "flask", "waitress", "werkzeug"}
    assert set(map(canonicalize_name, outside - optional)) <= {Requirement(r).name for r in PROJECT["dependencies"]}


def test_a_step_starts_without_a_shell(tmp_path):
    step = [sys.executable, ROOT / "steps/03_tie_states.py", "--help"]
    assert b"Writes  exp/tied" in subprocess.check_output(step, env={"PATH": str(tmp_path)})


@pytest.mark.parametrize("program", [["bash", "run.sh"], [sys.executable, "steps/03_tie_states.py"]])
def test_an_option_installs_the_extra_that_it_needs(program, tmp_path):
    """In a copy of the launchers, whose .venv has a Python that only prints its arguments."""
    shutil.copytree(ROOT / "steps", tmp_path / "steps")
    for name in ("run.sh", "pyproject.toml", "conf/versions.lock", "utils/environment.py", "utils/environment.sh"):
        shutil.copy(ROOT / name, write(tmp_path / name, ""))
    for name in ("python", "pip"):
        write(tmp_path / ".venv/bin" / name, '#!/bin/sh\necho "$@"').chmod(0o755)

    def installed(*options):
        result = subprocess.run([*program, *options], cwd=tmp_path, capture_output=True, text=True, check=True)
        assert result.stdout.rstrip().endswith(" ".join(options))
        return set(",".join(re.findall(r"--editable .*\[(.*)\]", result.stderr)).split(",")) - {"", "av"}

    always = {"demo", "download", "plot", "review"}
    assert installed("--corpus", "my cluster") == always
    assert installed("--cluster=local", "--encoder", "x") == always | {"cluster", "encoder"}
    assert not installed("--cluster", "local")


def test_only_the_run_that_compiles_says_so(tmp_path):
    write(tmp_path / "a.py", "from acrf.compiled import kernel\n\n@kernel\ndef one():\n    return 1\n")
    script = "import a; from acrf import cli; cli.run = lambda _: a.one() - 1; cli.main()"
    runs = [subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True) for _ in "12"]
    assert [(run.returncode, run.stderr.count("acrf: compiling")) for run in runs] == [(0, 1), (0, 0)]


def test_another_version_compiles_its_own_kernels(monkeypatch, tmp_path):
    source = write(tmp_path / "a.py", "from acrf.compiled import kernel\n\n@kernel\ndef one():\n    return 1\n")
    try:
        for version, loaded in (("8", 0), ("8", 1), ("9", 0)):
            monkeypatch.setattr(compiled, "__version__", version)
            compiled.cache_key.cache_clear()
            one = load_script(source).one
            assert one() == 1 and sum(one.stats.cache_hits.values()) == loaded
    finally:
        compiled.cache_key.cache_clear()


KERNELS = """
from typing import NamedTuple

from acrf.compiled import inlined, kernel, kernel_in_place
from acrf.search.mixture_scores import on_demand

import constants
from constants import DEFAULT, IMPORTED, IN_SCORES, TABLE

@inlined
def inner(default=DEFAULT):
    return IMPORTED + constants.ATTRIBUTE + TABLE[0] + default

@kernel
def middle():
    return inner()

class Scores(NamedTuple):
    frames: int

@on_demand(Scores)
@kernel_in_place
def score(scores, t, state):
    return IN_SCORES
"""
CALLERS = """
from acrf.compiled import kernel
from acrf.search.mixture_scores import score_at

import constants
from kernels import Scores, middle

@kernel
def outer():
    return middle()

@kernel
def search(scores):
    return score_at(scores, 0, 0)

@kernel
def first(pair):
    return pair.first

def results():
    return outer(), search(Scores(1)), first(constants.Pair(first=1, second=2))
"""
CONSTANTS = """
import collections, numpy
IMPORTED = 1
ATTRIBUTE = 10
TABLE = numpy.array([100])
DEFAULT = 1000
IN_SCORES = 1
UNUSED = 1
Pair = collections.namedtuple("Pair", "first second")
"""


@pytest.mark.slow
def test_a_constant_from_a_file_without_kernels_recompiles_just_the_kernels_that_reach_it(tmp_path):
    write(tmp_path / "kernels.py", KERNELS)
    write(tmp_path / "callers.py", CALLERS)
    constants = write(tmp_path / "constants.py", CONSTANTS)
    script = (
        "import callers; print(*callers.results(), "
        "*(name for name in ('outer', 'search', 'first') if getattr(callers, name).stats.cache_misses))"
    )
    edits = [
        ("", "", "1111 1 1 outer search first"),
        ("UNUSED = 1", "UNUSED = 2", "1111 1 1"),
        ("IN_SCORES = 1", "IN_SCORES = 2", "1111 2 1 search"),
        ("first second", "second first", "1111 2 1 first"),
        # From here `search` is compiled too, since `inner` is defined beside the class of its argument.
        ("IMPORTED = 1", "IMPORTED = 2", "1112 2 1 outer search"),
        ("ATTRIBUTE = 10", "ATTRIBUTE = 20", "1122 2 1 outer search"),
        ("[100]", "[200]", "1222 2 1 outer search"),
        ("DEFAULT = 1000", "DEFAULT = 2000", "2222 2 1 outer search"),
    ]
    for old, new, expected in edits:
        constants.write_text(constants.read_text().replace(old, new))
        assert subprocess.check_output([sys.executable, "-Bc", script], cwd=tmp_path, text=True).strip() == expected


def test_the_shared_key_follows_compiled_code_at_any_depth_and_nothing_else(monkeypatch, tmp_path):
    monkeypatch.setattr(compiled, "__file__", str(tmp_path / "compiled.py"))
    for package in ("a", "a/b"):
        write(tmp_path / package / "__init__.py", "")
    key = compiled.cache_key.__wrapped__
    keys = [key()]
    write(tmp_path / "a/b/plain.py", "x = 1")
    assert key() == keys[0]
    for source in ("@kernel", "@kernel # edited", "@inlined", "from numba.extending import intrinsic"):
        write(tmp_path / "a/b/hot.py", source)
        keys.append(key())
    assert len(set(keys)) == 5


def test_no_numba_is_allowed_that_is_newer_than_the_one_that_is_tested():
    lock = (ROOT / "conf/versions.lock").read_text()
    major, minor = map(int, re.search(r"^numba.*<=(\d+)\.(\d+)", lock, re.MULTILINE).groups())
    (allowed,) = (r.specifier for r in map(Requirement, PROJECT["dependencies"]) if r.name == "numba" and not r.marker)
    assert f"{major}.{minor}" in allowed and f"{major}.{minor + 1}" not in allowed


def test_a_numba_without_the_parts_that_we_wrap_still_works(monkeypatch):
    monkeypatch.setattr(compiled.numba, "njit", lambda **_: lambda function: function)
    assert compiled.kernel(lambda: 1)() == 1


def test_windows_gets_audio_paths_as_text(monkeypatch):
    monkeypatch.setattr(paths, "sys", SimpleNamespace(platform="win32"))
    assert paths.name_for_libsndfile(Path("語.wav")) == "語.wav"


def test_a_file_that_windows_holds_open_is_waited_for_or_named(monkeypatch, tmp_path):
    rename, refusals = os.replace, [2]

    def held(source, target):
        refusals[0] -= 1
        if refusals[0] >= 0:
            raise PermissionError(13, "Access is denied")
        rename(source, target)

    monkeypatch.setattr(os, "replace", held)
    monkeypatch.setattr(files.time, "sleep", lambda _: None)
    files.write_text(tmp_path / "review.csv", "first")
    refusals[0] = 99
    with pytest.raises(AcrfError, match="review.csv: .*Close it"):
        files.write_text(tmp_path / "review.csv", "second")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["first"]


def test_espeak_speaks_from_a_long_path(tmp_path):
    import espeakng_loader

    (folder := tmp_path / ("long" * 50)).mkdir()
    shutil.copytree(espeakng_loader.get_data_path(), folder / "espeak-ng-data")
    script = (
        "import espeakng_loader, runpy, sys; espeakng_loader.get_data_path = lambda: sys.argv[2]; "
        "print(len(runpy.run_path(sys.argv[1])['Synthesiser']().speak('cat', 'f2')[1]))"
    )
    arguments = [ROOT / "local/demo.py", folder / "espeak-ng-data"]
    assert subprocess.check_output([sys.executable, "-c", script, *arguments], text=True) == "3\n"


@needs("actionlint")
def test_the_workflow_is_valid():
    subprocess.run(["actionlint", *ROOT.glob(".github/workflows/*.yml")], check=True)
