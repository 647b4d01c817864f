"""Training from Python, and reading what it wrote."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from acrf.api.model import Model, PathLike, load
from acrf.io.archive import Archive
from acrf.pipeline.chain import run_chain
from acrf.pipeline.jobs import available_cores
from acrf.pipeline.work import Work


def train(
    corpus: PathLike,
    work: PathLike = ".",
    *,
    lexicon: PathLike | None = None,
    lm: PathLike | None = None,
    conf: PathLike | None = None,
    settings: Mapping[str, Any] | None = None,
    jobs: int | None = None,
) -> Model:
    """What `acrf run` does. `settings` maps `section.key` to a value. Finished stages are skipped."""
    paths = {"corpus.source": corpus, "corpus.lexicon": lexicon, "corpus.lm": lm}
    values = {name: os.fspath(path) for name, path in paths.items() if path is not None} | dict(settings or {})
    opened = Work.open(Path(work), None, Path(conf) if conf else None, values)
    run_chain(opened, jobs or available_cores())
    return load(opened.exp / "final.h5")


def read_archive(path: PathLike) -> Archive:
    """An archive under exp/, as a mapping from utterance id to a dict of arrays. Close it, or use `with`."""
    return Archive(Path(path))
