"""The trained model, as users hold it."""

import os
import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any

from acrf.api import language_cache
from acrf.api.aligning import align_speaker
from acrf.api.batch import BatchOptions
from acrf.api.corpus_alignment import CorpusAligner, CorpusAlignment
from acrf.api.file_transcription import find_recordings, transcribe_files
from acrf.api.listening import Audio, Recording, listen
from acrf.api.results import Alignment, Batch, Transcript
from acrf.api.transcribing import transcribe_speaker
from acrf.api.vocabulary import UsersLexicon, Vocabulary, for_language_of, with_language
from acrf.errors import AcrfError, AcrfWarning, name_some
from acrf.io import store
from acrf.io.arpa import read_arpa
from acrf.io.hdf5 import reporting_damage
from acrf.io.paths import PathLike
from acrf.lang.lexicon import files_of_lexicon
from acrf.lang.phone_map import read_stand_ins
from acrf.models import model_file
from acrf.system.checks import check_recogniser
from acrf.system.recogniser import Recogniser


class Model:
    """Made by `acrf.load` or `acrf.train`. It never changes, so threads may share it.

    Audio is a path, or an array of samples at `sample_rate`, which by default is the model's own.
    """

    def __init__(
        self, recogniser: Recogniser, read_lexicons: Callable[[], Sequence[UsersLexicon]] = tuple, encoding: str = "",
        phone_map: Path | None = None,
    ) -> None:  # fmt: skip
        self._trained, self._read_lexicons = recogniser, read_lexicons
        self._encoding, self._phone_map = encoding, phone_map

    @cached_property
    def _lexicons(self) -> Sequence[UsersLexicon]:
        return self._read_lexicons()

    @cached_property
    def _stored(self) -> Recogniser:
        return for_language_of(self._trained, self._lexicons)

    @cached_property
    def _recogniser(self) -> Recogniser:
        """Aligning needs no decoding graph, so one for the user's lexicon is not made until it is wanted."""
        return with_language(self._stored, self._lexicons, None, None) if self._lexicons else self._stored

    @cached_property
    def _vocabulary(self) -> Vocabulary:
        return Vocabulary(self._stored.lexicon, self._stored.letters, self._lexicons, self._stored.writing)

    @property
    def sample_rate(self) -> int:
        return self._trained.systems[self._trained.aligner].front_end.sample_rate

    @property
    def phone_map(self) -> dict[str, tuple[str, ...]]:
        """The model's phones that stand in for each of your lexicon's. Empty if it has them all."""
        return self._vocabulary.stand_ins if self._lexicons else {}

    def transcribe(
        self, audio: Audio, sample_rate: float | None = None, *, phones: bool = False, n_best: int = 0
    ) -> Transcript:
        """Words, or phones, with times and confidences. The recording adapts to itself."""
        return self.transcribe_speaker([audio], sample_rate, phones=phones, n_best=n_best)[0]

    def transcribe_speaker(
        self, audios: Sequence[Audio], sample_rate: float | None = None, *, phones: bool = False, n_best: int = 0
    ) -> list[Transcript]:
        """Recordings of one speaker, which adapt together and so give fewer errors. A bad one raises its error."""
        return _raising(self.transcribe_batch(audios, sample_rate, phones=phones, n_best=n_best))

    def transcribe_batch(
        self, audios: Sequence[Audio], sample_rate: float | None = None, *, phones: bool = False, n_best: int = 0
    ) -> list[Transcript | AcrfError]:
        """The same, but a bad recording's error takes the place of its result."""
        unit = _unit(phones, n_best)
        return self._each(
            audios, sample_rate, lambda heard: transcribe_speaker(self._recogniser, [*heard.values()], unit, n_best)
        )

    def transcribe_files(
        self, paths: PathLike | Sequence[PathLike], output: PathLike | None = None, *, format: str = "text",
        phones: bool = False, n_best: int = 0, speakers: str | None = None, utt2spk: PathLike | None = None,
        channel: int | None = None, jobs: int | None = None,
        on_result: Callable[[Transcript | AcrfError], None] = lambda _: None,
    ) -> Batch[Transcript]:  # fmt: skip
        """What `acrf transcribe` does, for files and folders. `on_result` is called as each is ready."""
        options = BatchOptions(speakers, _path(utt2spk), channel, self._encoding, jobs)
        listed = [paths] if isinstance(paths, str | os.PathLike) else paths
        items, unit = find_recordings([Path(path) for path in listed], options), _unit(phones, n_best)
        return transcribe_files(
            self._recogniser, items, unit, n_best, options, _path(output), format.lower(), on_result
        )

    def align(self, audio: Audio, text: str, sample_rate: float | None = None) -> Alignment:
        """The times of the words of `text`, and of their phones."""
        return self.align_speaker([audio], [text], sample_rate)[0]

    def align_speaker(
        self, audios: Sequence[Audio], texts: Sequence[str], sample_rate: float | None = None
    ) -> list[Alignment]:
        """Recordings of one speaker, which adapt together. A bad one raises its error."""
        return _raising(self.align_batch(audios, texts, sample_rate))

    def align_batch(
        self, audios: Sequence[Audio], texts: Sequence[str], sample_rate: float | None = None
    ) -> list[Alignment | AcrfError]:
        """The same, but a bad recording's error takes the place of its result."""
        if len(audios) != len(texts):
            raise AcrfError(f"there are {len(audios)} recordings but {len(texts)} texts. Give one text for each.")

        def align(heard: dict[int, Recording]) -> list[Alignment | AcrfError]:
            return align_speaker(self._stored, self._vocabulary, [*heard.values()], [texts[at] for at in heard])

        return self._each(audios, sample_rate, align, closely=True)

    def align_corpus(
        self, corpus: PathLike, output: PathLike | None = None, *, cut: bool = False, format: str = "textgrid",
        tiers: Sequence[str] = (), speakers: str | None = None,
        utt2spk: PathLike | None = None, channel: int | None = None, run_pipes: bool = False, jobs: int | None = None,
        on_result: Callable[[Alignment | AcrfError], None] = lambda _: None,
    ) -> CorpusAlignment:  # fmt: skip
        """What `acrf align` does. Without `output`, nothing is written. `on_result` is called as each is ready."""
        options = BatchOptions(speakers, _path(utt2spk), channel, self._encoding, jobs)
        aligner = CorpusAligner(
            self._stored, self._vocabulary, options, _listed(tiers), format.lower(), on_result, self._phone_map
        )
        return aligner.align(Path(corpus), _path(output), cut, run_pipes)

    def _each(
        self, audios: Sequence[Audio], sample_rate: float | None, work: Callable[[dict[int, Recording]], Sequence[Any]],
        closely: bool = False,
    ) -> list[Any]:  # fmt: skip
        heard, results = {}, dict[int, Any]()
        if encoder := None if closely else self._trained.encoder:
            encoder.load()
        for at, audio in enumerate(audios):
            try:
                heard[at] = listen(audio, self._trained, sample_rate, closely, encoder)
            except AcrfError as error:
                results[at] = error
        results |= zip(heard, work(heard) if heard else [])
        return [results[at] for at in range(len(audios))]


def load(
    path: PathLike, *, lexicon: PathLike | None = None, extra_lexicon: PathLike | None = None,
    lm: PathLike | None = None, encoding: str = "", phone_map: PathLike | None = None, encoder: PathLike | None = None,
) -> Model:  # fmt: skip
    """Open `exp/final.h5`, the work directory that has it, or "english", the model that comes with acrf.

    `encoding` is of text files that are not Unicode. `encoder` says where the model's pretrained encoder is now.
    """
    path = model_file(Path(path))
    recogniser = store.load(path, Recogniser)
    with reporting_damage(path):
        check_recogniser(recogniser)
    if encoder:
        recogniser = _with_encoder_at(recogniser, encoder, path)
    given = [(Path(file), adds) for file, adds in ((lexicon, False), (extra_lexicon, True)) if file]
    if phone_map and not given:
        raise AcrfError(f"{phone_map}: maps the phones of a lexicon, but there is none. Give it with --lexicon.")
    map_path = _path(phone_map)
    model = Model(recogniser, partial(_read_lexicons, recogniser, given, encoding, map_path), encoding, map_path)
    # Files are read now, so that their problems are raised now. Those in the cache had none.
    if not lm:
        model._lexicons = model._read_lexicons()
        return model
    lm_path = Path(lm)

    def with_lm() -> Recogniser:
        return with_language(model._stored, model._lexicons, read_arpa(lm_path, encoding), lm_path)

    if lm_path.is_file() and lm_path.stat().st_size >= language_cache.LARGE_BYTES:
        files = [path, lm_path, map_path, *(own for file, _ in given for own in files_of_lexicon(file))]
        options = [given, encoding, recogniser.encoder and recogniser.encoder.name]
        model._recogniser = language_cache.cached(with_lm, files, options)
    else:
        model._recogniser = with_lm()
    return model


def _read_lexicons(
    recogniser: Recogniser, given: list[tuple[Path, bool]], encoding: str, phone_map: Path | None
) -> list[UsersLexicon]:
    chosen = read_stand_ins(phone_map, encoding, recogniser.lexicon.phones) if phone_map else {}
    lexicons = [UsersLexicon.read(file, encoding, recogniser, adds, chosen) for file, adds in given]
    if unused := chosen.keys() - {phone for user in lexicons for phone in user.phone_map.stand_ins}:
        message = f"{phone_map}: the lexicon has no {name_some(sorted(unused))}. Write each phone as it does."
        warnings.warn(message, AcrfWarning, stacklevel=3)
    return lexicons


def _with_encoder_at(recogniser: Recogniser, place: PathLike, path: Path) -> Recogniser:
    if not recogniser.encoder:
        raise AcrfError(f"{path}: was trained without an encoder, so it cannot use one. Give --encoder to acrf run.")
    moved = replace(recogniser.encoder, name=str(Path(place).resolve() if Path(place).is_dir() else place))
    systems = {name: replace(own, encoder=own.encoder and moved) for name, own in recogniser.systems.items()}
    return replace(recogniser, systems=systems)


def _raising(results: Sequence[Any]) -> list[Any]:
    for result in results:
        if isinstance(result, AcrfError):
            raise result
    return list(results)


def _listed(names: Sequence[str]) -> list[str]:
    return [names] if isinstance(names, str) else list(names)


def _path(path: PathLike | None) -> Path | None:
    return Path(path) if path else None


def _unit(phones: bool, n_best: int) -> str:
    if n_best < 0:
        raise AcrfError(f"n_best cannot be {n_best}. Use 0 or more.")
    return "phone" if phones else "word"
