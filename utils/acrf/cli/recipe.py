"""`acrf run`, `acrf init`, and a step started by itself."""

import shlex
import shutil
import sys
from argparse import Namespace
from pathlib import Path

from acrf.errors import AcrfError
from acrf.io.files import write_text
from acrf.pipeline.chain import load_script, run_chain, run_step
from acrf.pipeline.jobs import available_cores
from acrf.pipeline.settings import parse_assignments
from acrf.pipeline.work import Work, built_in_recipe

_COPIED = ("steps", "local", "conf")
_RUN_SH = """#!/usr/bin/env bash
# Runs this folder's steps/ in order, with its conf/default.toml. ./run.sh --help lists the options.
set -euo pipefail
here=$(cd "$(dirname "${{BASH_SOURCE[0]}}")" && pwd)
ACRF_PROGRAM=./run.sh exec {python} -P -m acrf run --recipe "$here" "$@"
"""


def _open_work(arguments: Namespace) -> Work:
    paths = {"corpus.source": arguments.corpus, "corpus.lexicon": arguments.lexicon, "corpus.lm": arguments.lm}
    values = parse_assignments(arguments.set) | {name: path for name, path in paths.items() if path is not None}
    return Work.open(arguments.work or arguments.recipe or Path(), arguments.recipe, arguments.conf, values)


def run(arguments: Namespace) -> None:
    run_chain(_open_work(arguments), arguments.nj or available_cores(), arguments.stage, arguments.stop_stage)


def step(arguments: Namespace) -> None:
    source = arguments.source and Path(arguments.source).name
    run_step(_open_work(arguments), arguments.script, arguments.nj or available_cores(), source, arguments.name)


def paper(arguments: Namespace) -> None:
    from acrf.pipeline.papers import Paper

    name = arguments.script.stem.removeprefix("paper_")
    load_script(arguments.script).main(
        Paper(name, _open_work(arguments), arguments.nj or available_cores(), arguments.quick)
    )


def init(arguments: Namespace) -> None:
    folder: Path = arguments.folder
    for name in (*_COPIED, "run.sh"):
        if (folder / name).exists():
            raise AcrfError(f"{folder / name}: exists already, and nothing was copied. Choose another folder.")
    for name in _COPIED:
        shutil.copytree(built_in_recipe() / name, folder / name, ignore=shutil.ignore_patterns("__pycache__"))
    write_text(folder / ".python", sys.executable + "\n")
    write_text(folder / "run.sh", _RUN_SH.format(python=shlex.quote(sys.executable)))
    for script in [folder / "run.sh", *folder.glob("steps/[!_]*.py"), *folder.glob("local/papers/*.py")]:
        script.chmod(0o755)
    print(f"The recipe is in {folder}. Edit its conf/ and steps/, then: {folder / 'run.sh'} --corpus DIR")
