"""The trained model, as users hold it."""

import warnings
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any, Unpack

from acrf.adaptation.spelling import for_transcripts
from acrf.align.aligner import Aligner
from acrf.align.options import AlignerOptions
from acrf.align.plain_labels import stresses_for
from acrf.api.arguments import check_texts, optional_path, several
from acrf.api.results import Alignment, Batch, Transcript
from acrf.api.thresholds import AlignThresholds, TranscribeThresholds, checked
from acrf.batch.aligned_folder import AlignedFolder, check_format
from acrf.batch.aligning import align_corpus
from acrf.batch.listing import BatchOptions
from acrf.batch.results import CorpusAlignment
from acrf.batch.transcribing import transcribe_files
from acrf.errors import AcrfError, AcrfWarning
from acrf.features.recording import Audio, FeatureExtractor, Recording
from acrf.features.vad import VadOptions
from acrf.io.paths import PathLike
from acrf.recognise.options import DecoderOptions
from acrf.recognise.transcriber import Transcriber
from acrf.system.loading import LanguageFiles, LoadedModel, load_model

_LEARNT_LETTERS = (
    "the text is not in the model's language, so its letters' sounds were guessed from these recordings alone. "
    "Load the model with letters= or lexicon=, or use align_corpus, which learns from them all and writes letters.tsv."
)


class Model:
    """A recogniser and aligner, made by `acrf.load` or `acrf.train`. It never changes, so threads may share it.

    Audio is a path, or an array of samples at `sample_rate`, which by default is the model's own.
    The `thresholds` are `beam`, `vad_threshold` and `min_pause`; to transcribe, also `num_speakers`; and to align,
    `match` and `stress`.
    """

    def __init__(self, loaded: LoadedModel) -> None:
        self._loaded = loaded

    @property
    def sample_rate(self) -> int:
        return self._loaded.stored.aligning_system.front_end.sample_rate

    @property
    def phone_map(self) -> dict[str, tuple[str, ...]]:
        """The model's phones that stand in for each of your lexicon's. Empty if it has them all."""
        stand_ins = self._loaded.vocabulary.stand_ins if self._loaded.lexicons and not self._loaded.spells else {}
        if (letters := self._loaded.given.letters) and letters.phone_map.changed:
            return letters.phone_map.stand_ins | stand_ins
        return stand_ins

    def transcribe(
        self,
        audio: Audio,
        sample_rate: float | None = None,
        *,
        phones: bool = False,
        n_best: int = 0,
        **thresholds: Unpack[TranscribeThresholds],
    ) -> Transcript:
        """A recording's words, or phones, with times and confidences. The model adapts to it alone."""
        return self.transcribe_speaker([audio], sample_rate, phones=phones, n_best=n_best, **thresholds)[0]

    def transcribe_speaker(
        self,
        audios: Sequence[Audio],
        sample_rate: float | None = None,
        *,
        phones: bool = False,
        n_best: int = 0,
        **thresholds: Unpack[TranscribeThresholds],
    ) -> list[Transcript]:
        """Transcribe one speaker's recordings, which adapt together and so give fewer errors. A bad one raises."""
        return _raising(self.transcribe_batch(audios, sample_rate, phones=phones, n_best=n_best, **thresholds))

    def transcribe_batch(
        self,
        audios: Sequence[Audio],
        sample_rate: float | None = None,
        *,
        phones: bool = False,
        n_best: int = 0,
        **thresholds: Unpack[TranscribeThresholds],
    ) -> list[Transcript | AcrfError]:
        """As `transcribe_speaker`, but a bad recording's error takes the place of its result."""
        transcriber = self._transcriber(phones, n_best, thresholds)
        return _each(audios, sample_rate, transcriber.extractor, lambda read: transcriber.transcribe([*read.values()]))

    def transcribe_files(
        self,
        paths: PathLike | Sequence[PathLike],
        output: PathLike | None = None,
        *,
        format: str = "text",
        phones: bool = False,
        n_best: int = 0,
        index: bool = False,
        speakers: str | None = None,
        utt2spk: PathLike | None = None,
        channel: int | None = None,
        track: int | None = None,
        jobs: int | None = None,
        on_result: Callable[[Transcript | AcrfError], None] = lambda _: None,
        **thresholds: Unpack[TranscribeThresholds],
    ) -> Batch[Transcript]:
        """What `acrf transcribe` does, for files and folders. `on_result` is called as each is ready."""
        if index and not output:
            raise AcrfError("an index is kept beside the transcripts. Name a folder for them with --output.")
        if index and (inventory := self._loaded.files.inventory):
            raise AcrfError(f"{inventory}: an index holds the model's own phones, not yours. Leave one of the two out.")
        if thresholds.get("num_speakers"):
            if speakers not in (None, "auto"):
                raise AcrfError(f"num_speakers counts those within each file, so speakers cannot be {speakers!r}.")
            speakers = "auto"
        options = BatchOptions(
            speakers=speakers,
            utt2spk=optional_path(utt2spk),
            channel=channel,
            track=track,
            encoding=self._loaded.files.encoding,
            jobs=jobs,
        )
        return transcribe_files(
            self._loaded,
            self._transcriber(phones, n_best, thresholds, diarise=speakers == "auto", index=index),
            [Path(path) for path in several(paths)],
            optional_path(output),
            form=format.lower(),
            options=options,
            on_result=on_result,
        )

    def align(
        self, audio: Audio, text: str, sample_rate: float | None = None, **thresholds: Unpack[AlignThresholds]
    ) -> Alignment:
        """The times of the words of `text`, and of their phones."""
        return self.align_speaker([audio], [text], sample_rate, **thresholds)[0]

    def align_speaker(
        self,
        audios: Sequence[Audio],
        texts: Sequence[str],
        sample_rate: float | None = None,
        **thresholds: Unpack[AlignThresholds],
    ) -> list[Alignment]:
        """Align one speaker's recordings, which adapt together. A bad one raises its error."""
        return _raising(self.align_batch(audios, texts, sample_rate, **thresholds))

    def align_batch(
        self,
        audios: Sequence[Audio],
        texts: Sequence[str],
        sample_rate: float | None = None,
        **thresholds: Unpack[AlignThresholds],
    ) -> list[Alignment | AcrfError]:
        """As `align_speaker`, but a bad recording's error takes the place of its result."""
        check_texts(texts, len(audios))
        fields, vad = checked(thresholds, AlignThresholds)

        def align(read: dict[int, Recording]) -> list[Alignment | AcrfError]:
            recordings = list(read.values())
            said = [texts[at] for at in read]
            model = for_transcripts(self._loaded, said, lambda: [(recordings, said)])
            if model.learnt_letters:
                warnings.warn(_LEARNT_LETTERS, AcrfWarning, stacklevel=5)
            return _aligner(model, AlignerOptions(**fields), vad).align(recordings, said)

        return _each(audios, sample_rate, self._loaded.stored.feature_extractor(vad, band_energies=True), align)

    def align_corpus(
        self,
        corpus: PathLike,
        output: PathLike | None = None,
        *,
        cut: bool = False,
        format: str = "textgrid",
        tiers: Sequence[str] = (),
        speakers: str | None = None,
        utt2spk: PathLike | None = None,
        channel: int | None = None,
        track: int | None = None,
        run_pipes: bool = False,
        jobs: int | None = None,
        on_result: Callable[[Alignment | AcrfError], None] = lambda _: None,
        **thresholds: Unpack[AlignThresholds],
    ) -> CorpusAlignment:
        """What `acrf align` does. Without `output`, nothing is written. `on_result` is called as each is ready."""
        if cut and not output:
            raise AcrfError("cut writes a data directory. Name an output folder.")
        if speakers == "auto":
            raise AcrfError("to align, speakers are folder, file or one.")
        check_format(format.lower())
        options = BatchOptions(
            speakers=speakers,
            utt2spk=optional_path(utt2spk),
            channel=channel,
            track=track,
            tiers=several(tiers),
            run_pipes=run_pipes,
            encoding=self._loaded.files.encoding,
            jobs=jobs,
        )
        folder = AlignedFolder(Path(output), form=format.lower(), cut=cut) if output else None
        fields, vad = checked(thresholds, AlignThresholds)
        aligner_of = partial(_aligner, options=AlignerOptions(**fields), vad=vad)
        return align_corpus(
            self._loaded, Path(corpus), folder, aligner_of=aligner_of, options=options, on_result=on_result
        )

    def _transcriber(
        self, phones: bool, n_best: int, thresholds: TranscribeThresholds, *, diarise: bool = False, index: bool = False
    ) -> Transcriber:
        if n_best < 0:
            raise AcrfError(f"n_best cannot be {n_best}. Use 0 or more.")
        fields, vad = checked(thresholds, TranscribeThresholds)
        options = DecoderOptions(n_best=n_best, diarise=diarise, index=index, **fields)
        unit = "phone" if phones else "word"
        return Transcriber(self._loaded.for_recognising(unit), unit, options, vad)


def _aligner(model: LoadedModel, options: AlignerOptions, vad: VadOptions) -> Aligner:
    stresses = stresses_for(model) if options.stress else None
    return Aligner(model.for_aligning, model.vocabulary, options, vad, stresses)


def load(
    path: PathLike,
    *,
    lexicon: PathLike | None = None,
    extra_lexicon: PathLike | None = None,
    lm: PathLike | None = None,
    encoding: str = "",
    phone_map: PathLike | None = None,
    encoder: PathLike | None = None,
    letters: PathLike | None = None,
    language: str | None = None,
    rules: PathLike | None = None,
    inventory: PathLike | None = None,
) -> Model:
    """Open `exp/final.h5`, the work directory that has it, or a model that comes with acrf: "english" or "universal".

    `encoding` is of text files that are not Unicode. `encoder` says where the model's pretrained encoder is now.
    `letters` is a table from spelling to sounds, `language` a code of Epitran's or eSpeak NG's, and `rules` a file of
    optional phonological rules for aligning. `inventory` is a file of the only phones that "universal" is to recognise.
    """
    files = LanguageFiles(
        lexicon=optional_path(lexicon),
        extra_lexicon=optional_path(extra_lexicon),
        lm=optional_path(lm),
        phone_map=optional_path(phone_map),
        letters=optional_path(letters),
        language=language or "",
        rules=optional_path(rules),
        inventory=optional_path(inventory),
        encoding=encoding,
    )
    return Model(load_model(path, files, encoder))


def _each(
    audios: Sequence[Audio],
    sample_rate: float | None,
    extractor: FeatureExtractor,
    work: Callable[[dict[int, Recording]], Sequence[Any]],
) -> list[Any]:
    """A result for each audio: its error if it cannot be read, or else what `work` makes of those that can."""
    extractor.prepare()
    read = {}
    results: dict[int, Any] = {}
    for at, audio in enumerate(audios):
        try:
            read[at] = extractor.read(audio, sample_rate)
        except AcrfError as error:
            results[at] = error
    if read:
        results |= zip(read, work(read))
    return [results[at] for at in range(len(audios))]


def _raising(results: Sequence[Any]) -> list[Any]:
    for result in results:
        if isinstance(result, AcrfError):
            raise result
    return list(results)
