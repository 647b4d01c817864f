"""The trained model, as users hold it."""

import os
from collections.abc import Sequence
from pathlib import Path

from acrf.api.aligning import align_speaker
from acrf.api.listening import Audio, listen
from acrf.api.results import Alignment, Transcript
from acrf.api.transcribing import transcribe_speaker
from acrf.api.vocabulary import Vocabulary, with_language
from acrf.errors import AcrfError
from acrf.io import store
from acrf.io.hdf5 import reporting_damage
from acrf.system.checks import check_recogniser
from acrf.system.recogniser import Recogniser

PathLike = str | os.PathLike[str]


class Model:
    """Made by `acrf.load` or `acrf.train`. It never changes, so threads may share it.

    Audio is a path, or an array of samples at `sample_rate`, which by default is the model's own.
    """

    def __init__(self, recogniser: Recogniser) -> None:
        self._recogniser = recogniser
        self._aligner = recogniser.systems[recogniser.aligner]
        self._vocabulary = Vocabulary(recogniser.lexicon, recogniser.letters)

    @property
    def sample_rate(self) -> int:
        return self._aligner.front_end.sample_rate

    def transcribe(
        self, audio: Audio, sample_rate: float | None = None, *, phones: bool = False, n_best: int = 0
    ) -> Transcript:
        """Words, or phones, with times and confidences. The recording adapts to itself."""
        return self.transcribe_speaker([audio], sample_rate, phones=phones, n_best=n_best)[0]

    def transcribe_speaker(
        self, audios: Sequence[Audio], sample_rate: float | None = None, *, phones: bool = False, n_best: int = 0
    ) -> list[Transcript]:
        """Recordings of one speaker, which adapt together and so give fewer errors."""
        if n_best < 0:
            raise AcrfError(f"n_best cannot be {n_best}. Use 0 or more.")
        recordings = [listen(audio, self._aligner.front_end, sample_rate) for audio in audios]
        return transcribe_speaker(self._recogniser, recordings, "phone" if phones else "word", n_best) if audios else []

    def align(self, audio: Audio, text: str, sample_rate: float | None = None) -> Alignment:
        """The times of the words of `text`, and of their phones."""
        return self.align_speaker([audio], [text], sample_rate)[0]

    def align_speaker(
        self, audios: Sequence[Audio], texts: Sequence[str], sample_rate: float | None = None
    ) -> list[Alignment]:
        """Recordings of one speaker, which adapt together."""
        if len(audios) != len(texts):
            raise AcrfError(f"there are {len(audios)} recordings but {len(texts)} texts. Give one text for each.")
        recordings = [listen(audio, self._aligner.front_end, sample_rate) for audio in audios]
        alignments = []
        for result in align_speaker(self._aligner, self._vocabulary, recordings, texts) if audios else []:
            if isinstance(result, AcrfError):
                raise result
            alignments.append(result)
        return alignments


def load_recogniser(path: Path, lexicon: Path | None, lm: Path | None, encoding: str) -> Recogniser:
    if path.is_dir():
        path = next(filter(Path.is_file, [path / "exp" / "final.h5", path / "final.h5"]), path)
    recogniser = store.load(path, Recogniser)
    with reporting_damage(path):
        check_recogniser(recogniser)
    return with_language(recogniser, lexicon, lm, encoding) if lexicon or lm else recogniser


def load(path: PathLike, *, lexicon: PathLike | None = None, lm: PathLike | None = None, encoding: str = "") -> Model:
    """Open `exp/final.h5`, or the work directory that has it. `lexicon` and `lm` replace the model's own."""
    return Model(load_recogniser(Path(path), Path(lexicon) if lexicon else None, Path(lm) if lm else None, encoding))
