"""Fitting a model to your recordings."""

from collections.abc import Callable, Sequence
from pathlib import Path

from acrf.api.arguments import optional_path, several
from acrf.api.model import Model, load
from acrf.batch.adapting import AdaptationReport, adapt_to_corpus
from acrf.batch.listing import BatchOptions
from acrf.io.paths import PathLike
from acrf.system.loading import LanguageFiles, load_model


class Adaptation(AdaptationReport):
    """What adapting did, and the new model."""

    @property
    def model(self) -> Model:
        return load(self.path)


def adapt(
    model: PathLike,
    corpus: PathLike,
    output: PathLike,
    *,
    reference: PathLike | None = None,
    lexicon: PathLike | None = None,
    extra_lexicon: PathLike | None = None,
    phone_map: PathLike | None = None,
    letters: PathLike | None = None,
    language: str | None = None,
    tiers: Sequence[str] = (),
    speakers: str | None = None,
    utt2spk: PathLike | None = None,
    channel: int | None = None,
    track: int | None = None,
    encoding: str = "",
    run_pipes: bool = False,
    jobs: int | None = None,
    on_progress: Callable[[str], None] = lambda _: None,
) -> Adaptation:
    """What `acrf adapt` does. `reference` is a folder of corrected alignments of some of the corpus's recordings."""
    files = LanguageFiles(
        lexicon=optional_path(lexicon),
        extra_lexicon=optional_path(extra_lexicon),
        phone_map=optional_path(phone_map),
        letters=optional_path(letters),
        language=language or "",
        encoding=encoding,
    )
    options = BatchOptions(
        speakers=speakers,
        utt2spk=optional_path(utt2spk),
        channel=channel,
        track=track,
        tiers=several(tiers),
        run_pipes=run_pipes,
        encoding=encoding,
        jobs=jobs,
    )
    report = adapt_to_corpus(
        load_model(model, files),
        Path(corpus),
        Path(output),
        reference=optional_path(reference),
        options=options,
        on_progress=on_progress,
    )
    return Adaptation(**vars(report))
