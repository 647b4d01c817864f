"""The manual agrees with the program. tests/run.sh builds its site, which checks the links."""

import re
import runpy
import shlex
import shutil
import subprocess
import sys
import tomllib
from types import SimpleNamespace

import pytest
import yaml

import acrf
from acrf.cli.arguments import parse
from acrf.workdir.settings import HINTS
from helpers import ROOT, write

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]


@pytest.fixture(scope="module")
def reference():
    return SimpleNamespace(**runpy.run_path(str(ROOT / "docs/site/reference.py")))


def test_the_references_are_up_to_date(reference):
    stale = [path.name for path, text in reference.pages().items() if path.read_text() != text]
    assert not stale, "run python docs/site/reference.py"


def test_the_figures_are_those_that_were_measured():
    pages = runpy.run_path(str(ROOT / "docs/site/figures.py"))["pages"]()
    stale = [path.name for path, text in pages.items() if path.read_text() != text]
    assert ROOT / "README.md" in pages and not stale, "run python docs/site/figures.py"


def test_the_references_list_the_whole_public_surface(reference):
    commands, python = reference.pages().values()
    assert set(re.findall(r"^\| `(\w+\.\w+)` \| `", commands, re.M)) == HINTS.keys()
    sections = dict(re.findall(r"^### acrf (\w+)\n(.*?)(?=^#)", commands, re.M | re.S))
    for name, parser in reference.command_parsers().items():
        options = set(re.findall(r"\[(--[\w-]+)", parser.format_usage()))
        assert set(re.findall(r"^\| `(--[\w-]+)", sections[name], re.M)) == options, name
    assert set(acrf.__all__) <= set(re.findall(r"^### (?:acrf\.)?(\w+)$", python, re.M))


def test_every_command_that_is_shown_is_accepted():
    blocks = [block for page in PAGES for block in re.findall(r"^```sh\n(.*?)^```", page.read_text(), re.M | re.S)]
    lines = [re.sub(r"^\./run\.sh", "acrf run", line) for block in blocks for line in block.splitlines()]
    commands = [line.split(" > ")[0] for line in lines if line.startswith("acrf ") and line != "acrf --version"]
    assert len(commands) > 40
    for command in commands:
        parse(shlex.split(command, comments=True)[1:])


def test_every_setting_that_is_named_exists():
    sections = "|".join({name.split(".")[0] for name in HINTS})
    named = {name for page in PAGES for name in re.findall(rf"(?:`|--set )((?:{sections})\.\w+)[`=]", page.read_text())}
    python_names = {f"acrf.{name}" for name in [*acrf.__all__, "KernelMachine"]}
    assert len(named) > 40 and not named - HINTS.keys() - python_names


def test_a_broken_link_or_anchor_fails_the_site(tmp_path):
    shutil.copytree(ROOT / "docs/site", tmp_path / "docs/site")
    config = tmp_path / "docs/site/mkdocs.yml"
    write(config, config.read_text().partition("\nnav:")[0])
    write(tmp_path / "LICENSE", "Free")
    write(tmp_path / "README.md", "# Top\n\n[a](docs/a.md#here) [b](LICENSE) [c](docs/a.md#gone)")
    write(tmp_path / "docs/a.md", "# Here\n\n[d](../README.md#top) [e](gone.md) [f](../conf/gone.toml)")
    result = subprocess.run([sys.executable, "-m", "mkdocs", "build", "-f", config], capture_output=True, text=True)
    warnings = [line for line in result.stderr.splitlines() if line.startswith("WARNING")]
    assert result.returncode and len(warnings) == 3 and all("gone" in line for line in warnings), result.stderr


def test_the_citation_agrees_with_the_metadata():
    citation = yaml.safe_load((ROOT / "CITATION.cff").read_text())
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    assert citation["authors"] == project["authors"] and project["license"].startswith(citation["license"])


def test_the_list_of_changes_has_this_version():
    assert f"\n### {acrf.__version__}\n" in (ROOT / "docs/install.md").read_text()
