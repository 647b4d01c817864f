"""Checking a corpus, and repairing a Kaldi data directory."""

from collections.abc import Sequence
from pathlib import Path

from acrf.api.arguments import several
from acrf.io.paths import PathLike
from acrf.prepare.repair import Repair, repair_data_dir
from acrf.prepare.validation import Validation, validate_corpus
from acrf.workdir.settings import build_settings
from acrf.workdir.work import default_values


def validate(
    corpus: PathLike,
    *,
    lexicon: PathLike | None = None,
    lm: PathLike | None = None,
    encoding: str = "",
    run_pipes: bool = False,
    tiers: Sequence[str] = (),
    writing: PathLike | None = None,
    track: int | None = None,
) -> Validation:
    """All that is wrong with a corpus. Nothing is changed."""
    chosen = {
        "corpus.lexicon": str(lexicon or ""),
        "corpus.lm": str(lm or ""),
        "corpus.writing": str(writing or ""),
        "corpus.encoding": encoding,
        "corpus.tiers": several(tiers),
        "corpus.track": track or 0,
    }
    return validate_corpus(Path(corpus), build_settings(default_values() | chosen).corpus, run_pipes=run_pipes)


def fix(folder: PathLike, *, encoding: str = "") -> Repair:
    """Sort a Kaldi data directory, drop what cannot be used, and keep a backup."""
    return repair_data_dir(Path(folder), encoding)
