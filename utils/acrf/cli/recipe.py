"""`acrf run`, `acrf init`, and a step started by itself."""

import shlex
import shutil
import sys
from argparse import Namespace
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path

from acrf.errors import AcrfError
from acrf.io.files import write_text
from acrf.pipeline.chain import run_chain, run_step
from acrf.pipeline.jobs import available_cores
from acrf.pipeline.settings import parse_assignments
from acrf.pipeline.step import load_script
from acrf.pipeline.work import Work, built_in_recipe

_COPIED = ("steps", "local", "conf")
_RUN_SH = """#!/usr/bin/env bash
# Runs this folder's steps/ in order, with its conf/default.toml. ./run.sh --help lists the options.
set -euo pipefail
here=$(cd "$(dirname "${{BASH_SOURCE[0]}}")" && pwd)
ACRF_PROGRAM=./run.sh exec {python} -P -m acrf run --recipe "$here" "$@"
"""


@contextmanager
def _working(arguments: Namespace) -> Iterator[tuple[Work, int]]:
    """The work directory and the number of workers, with any cluster up."""
    paths = {"corpus.source": arguments.corpus, "corpus.lexicon": arguments.lexicon, "corpus.lm": arguments.lm}
    values = parse_assignments(arguments.set) | {name: path for name, path in paths.items() if path is not None}
    work = Work.open(arguments.work or arguments.recipe or Path(), arguments.recipe, arguments.conf, values)
    workers = arguments.nj or available_cores()
    with ExitStack() as stack:
        if choice := arguments.cluster:
            from acrf.pipeline.cluster import on_cluster

            choice = str(next(filter(Path.is_file, [Path(choice), work.recipe / choice]), choice))
            stack.enter_context(on_cluster(choice, workers, work.exp / "cluster"))
        yield replace(work, run_pipes=arguments.run_pipes), workers


def run(arguments: Namespace) -> None:
    with _working(arguments) as (work, workers):
        run_chain(work, workers, arguments.stage, arguments.stop_stage)


def step(arguments: Namespace) -> None:
    with _working(arguments) as (work, workers):
        run_step(work, arguments.script, workers, arguments.source and Path(arguments.source).name, arguments.name)


def paper(arguments: Namespace) -> None:
    from acrf.papers.runner import Paper

    with _working(arguments) as (work, workers):
        name = arguments.script.stem.removeprefix("paper_")
        load_script(arguments.script).main(Paper(name, work, workers, arguments.quick))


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
