"""The rules of docs/development.md that import-linter cannot hold."""

import ast
import re
import subprocess
import sys

import pytest

import acrf
from helpers import ROOT

LIBRARY = ROOT / "utils/acrf"


def nodes_in(*folders):
    for path in (path for folder in folders for path in folder.rglob("*.py")):
        yield from ((path.relative_to(ROOT), node) for node in ast.walk(ast.parse(path.read_text())))


def test_no_step_imports_the_api():
    imported = {node.module for _, node in nodes_in(ROOT / "steps") if isinstance(node, ast.ImportFrom)}
    assert "acrf.pipeline.stage" in imported and not [name for name in imported if name.startswith("acrf.api")]


def test_the_runner_holds_no_word_of_speech():
    speech = r"(?i)speech|audio|phone|corpus|(?<!TOML)decod|mfcc|lexicon|utterance|speaker|lattice|wav\b|acoustic"
    assert not {
        path.name: found for path in LIBRARY.glob("pipeline/*.py") if (found := re.findall(speech, path.read_text()))
    }


def test_no_package_hides_a_public_name():
    """Importing `acrf.adapt.x` would put a module in the place of the function `acrf.adapt`."""
    assert not {path.stem for path in LIBRARY.iterdir()} & set(acrf.__all__)


def test_the_products_functions_take_five_positional_arguments_at_most():
    packages = ("adaptation", "align", "api", "batch", "cli", "prepare", "recognise", "workdir")
    functions = [(p, n) for p, n in nodes_in(*map(LIBRARY.joinpath, packages)) if isinstance(n, ast.FunctionDef)]
    counts = {f"{p}: {n.name}": sum(arg.arg not in ("self", "cls") for arg in n.args.args) for p, n in functions}
    assert counts and not {name: count for name, count in counts.items() if count > 5}


def test_old_names_cost_nothing_until_they_are_used():
    script = (
        "import sys; before = list(sys.meta_path); import acrf; assert 'acrf.old_names' not in sys.modules; "
        "import acrf.pipeline.stage, acrf.system; assert sys.meta_path == before"
    )
    subprocess.run([sys.executable, "-W", "error::DeprecationWarning", "-c", script], check=True)


@pytest.mark.parametrize(
    ("statement", "now"),
    [
        ("from acrf.features.detection import Detector", "acrf.features.vad.Detector"),
        ("from acrf.pipeline.report.text import markdown", "acrf.evaluation.report.text.markdown"),
        ("from acrf.pipeline.stage import Step", "acrf.pipeline.step.Step"),
    ],
)
def test_an_old_name_warns_where_it_is_used(statement, now):
    with pytest.warns(DeprecationWarning, match=f"is now {now}") as caught:
        exec(compile(statement, "mine.py", "exec"))
    assert [warning.filename for warning in caught] == ["mine.py"]
    with pytest.raises(ImportError):
        exec(statement + "_that_never_was")
