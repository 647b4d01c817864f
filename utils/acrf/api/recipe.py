"""Running the recipe from Python, copying it, and reading what it wrote."""

import os
import shlex
import shutil
import sys
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from acrf.errors import AcrfError
from acrf.io.archive import Archive
from acrf.io.files import write_text
from acrf.io.paths import PathLike
from acrf.pipeline.chain import run_chain, run_step
from acrf.pipeline.jobs import available_cores
from acrf.pipeline.record import why_not_done
from acrf.pipeline.step import load_script
from acrf.workdir.work import Work, built_in_recipe

if TYPE_CHECKING:
    from acrf.api.model import Model

_COPIED = ("steps", "local", "conf")
_RUN_SH = """#!/usr/bin/env bash
# Runs this folder's steps/ in order, with its conf/default.toml. ./run.sh --help lists the options.
set -euo pipefail
here=$(cd "$(dirname "${{BASH_SOURCE[0]}}")" && pwd)
ACRF_PROGRAM=./run.sh exec {python} -P -m acrf run --recipe "$here" "$@"
"""


def train(
    corpus: PathLike,
    work: PathLike = ".",
    *,
    lexicon: PathLike | None = None,
    lm: PathLike | None = None,
    conf: PathLike | None = None,
    settings: Mapping[str, Any] | None = None,
    jobs: int | None = None,
    text: PathLike | None = None,
    untranscribed: PathLike | None = None,
    encoder: PathLike | None = None,
    start_from: PathLike | None = None,
) -> "Model":
    """Run every stage that is not done, and load the model. `settings` maps `section.key` to a value.

    `start_from` is a model to start from, as `--from` takes it, or "none".
    """
    from acrf.api.model import load

    more: dict[str, Any] = {"text": text, "untranscribed": untranscribed, "encoder": encoder, "start_from": start_from}
    run(corpus, work, lexicon=lexicon, lm=lm, conf=conf, settings=settings, jobs=jobs, **more)
    return load(Path(work) / "exp" / "final.h5")


def run(
    corpus: PathLike | None = None, work: PathLike | None = None, *, stage: int | None = None,
    stop_stage: int | None = None, **options: Any,
) -> None:  # fmt: skip
    """What `acrf run` does. The `options` are those of `train`, and `cluster`, `run_pipes` and `recipe`."""
    with _working(corpus, work, **options) as (opened, workers):
        if encoder := opened.settings.encoder.model:
            from acrf.features.pretrained import check_encoder

            if why_not_done(opened, "shortlists"):  # a mistake should not come to light only after six stages
                check_encoder(encoder, opened.settings.encoder.layer)
        if opened.settings.start.model != "auto" and why_not_done(opened, "acrf"):  # likewise
            from acrf.adaptation.starting import starting_model

            starting_model(opened)
        run_chain(opened, workers, stage, stop_stage)


def step(
    script: PathLike, work: PathLike | None = None, *, source: str | None = None, name: str | None = None,
    corpus: PathLike | None = None, **options: Any,
) -> None:  # fmt: skip
    """Run one step alone: a script's path, or its name in the recipe, such as "06_train_mpe"."""
    with _working(corpus, work, **options) as (opened, workers):
        path = Path(script) if Path(script).is_file() else opened.recipe / "steps" / f"{Path(script).stem}.py"
        if not path.is_file():
            raise AcrfError(f"{script}: no such step. See the scripts in {path.parent}.")
        run_step(opened, path, workers, source and Path(source).name, name)


def paper(
    script: Path, quick: bool, corpus: PathLike | None, work: PathLike | None, *, seeds: int | None = None,
    claims_only: bool = False, **options: Any,
) -> None:  # fmt: skip
    """Run a script of local/papers/. Its claims rest on so many `seeds`: by default, as many as it names."""
    from acrf.papers.runner import Paper

    with _working(corpus, work, **options) as (opened, workers):
        loaded = load_script(script)
        first = Paper(script.stem.removeprefix("paper_"), opened, workers, quick, claims_only=claims_only)
        # A script that names none has nothing random in it.
        count = seeds or (1 if quick else loaded.SEEDS) if hasattr(loaded, "SEEDS") else 1
        for seed in [*range(1, count), 0]:
            loaded.main(replace(first, seed=seed, rows=[]))


@contextmanager
def _working(
    corpus: PathLike | None, work: PathLike | None, *, lexicon: PathLike | None = None, lm: PathLike | None = None,
    conf: PathLike | None = None, settings: Mapping[str, Any] | None = None, jobs: int | None = None,
    cluster: str | None = None, run_pipes: bool = False, recipe: PathLike | None = None, text: PathLike | None = None,
    untranscribed: PathLike | None = None, encoder: PathLike | None = None, start_from: PathLike | None = None,
) -> Iterator[tuple[Work, int]]:  # fmt: skip
    """The work directory and the number of workers, with any cluster up."""
    paths = {"corpus.source": corpus, "corpus.lexicon": lexicon, "corpus.lm": lm, "corpus.text": text}
    paths |= {"corpus.untranscribed": untranscribed, "encoder.model": encoder, "start.model": start_from}
    values = dict(settings or {}) | {name: os.fspath(path) for name, path in paths.items() if path is not None}
    folder = Path(recipe).absolute() if recipe else None
    opened = Work.open(Path(work or recipe or ""), folder, Path(conf) if conf else None, values)
    workers = jobs or available_cores()
    with ExitStack() as stack:
        if cluster:
            from acrf.pipeline.cluster import on_cluster

            choice = str(next(filter(Path.is_file, [Path(cluster), opened.recipe / cluster]), cluster))
            stack.enter_context(on_cluster(choice, workers, opened.exp / "cluster"))
        yield replace(opened, run_pipes=run_pipes), workers


def init(folder: PathLike) -> None:
    """Copy the recipe into a folder, to edit."""
    folder = Path(folder)
    for name in (*_COPIED, "run.sh", ".python"):
        if (folder / name).exists():
            raise AcrfError(f"{folder / name}: exists already, and nothing was copied. Choose another folder.")
    for name in _COPIED:
        shutil.copytree(built_in_recipe() / name, folder / name, ignore=shutil.ignore_patterns("__pycache__"))
    write_text(folder / ".python", sys.executable + "\n")
    write_text(folder / "run.sh", _RUN_SH.format(python=shlex.quote(sys.executable)))
    for script in [folder / "run.sh", *folder.glob("steps/[!_]*.py"), *folder.glob("local/papers/*.py")]:
        script.chmod(0o755)


def read_archive(path: PathLike) -> Archive:
    """An archive under exp/, as a mapping from utterance id to a dict of arrays. Close it, or use `with`."""
    return Archive(Path(path))
