"""The folder of files that aligning a corpus writes."""

from collections.abc import Collection, Sequence
from dataclasses import asdict
from pathlib import Path

from acrf.align.aligner import Aligner
from acrf.batch.cutting import cut_corpus
from acrf.batch.draft import refuse_if_corrected
from acrf.batch.drafting import draft_alignment, run_header
from acrf.batch.praat_clock import warn_of_mp3s
from acrf.batch.results import CorpusAlignment, RecordingAlignment
from acrf.batch.review import review_csv
from acrf.errors import AcrfError
from acrf.io import data_dir
from acrf.io.ctm import ctm_text
from acrf.io.outputs import OutputFolder
from acrf.io.paths import is_same_file
from acrf.io.tables import csv_text
from acrf.io.timed_text import Token
from acrf.lang.phone_map import stand_ins_text
from acrf.system.loading import LoadedModel

_SUFFIXES = {"textgrid": ".TextGrid", "eaf": ".eaf", "srt": ".srt", "vtt": ".vtt", "json": ".json"}
_OOVS = "missing_words.csv"
_PHONE_MAP = "phone_map.csv"
_LETTERS = "letters.tsv"
_SUMMARIES = ("words.ctm", "phones.ctm", "alignments.csv", "review.csv", _OOVS)
_COLUMNS = ("file", "tier", "start", "end", "label", "confidence", "heard", "dictionary", "rules")
_CUT = tuple(f"cut/{name}" for name in data_dir.FILES)


def check_format(form: str) -> None:
    if form not in _SUFFIXES:
        raise AcrfError(f"there is no format '{form}' for alignments. Use one of {', '.join(_SUFFIXES)}.")


class AlignedFolder:
    """With `cut`, it also gets a data directory of short utterances."""

    def __init__(self, path: Path, *, form: str, cut: bool) -> None:
        self.path = path
        self._form = form
        self._suffix = _SUFFIXES[form]
        self._cut = cut

    def open(self, model: LoadedModel, aligner: Aligner, recordings: list[str], contact: Collection[str]) -> None:
        """Check that no file that will be written is the user's, before any work is done.

        `contact` are the speakers who use the model's own language.
        """
        refuse_if_corrected(self.path, recordings)
        self._model = model
        self._contact = contact
        options = {name: getattr(aligner.options, name) for name in ("stress", "min_pause")}
        self._run = run_header("align", model, options | {"vad": asdict(aligner.vad)})
        names = list(_SUMMARIES)
        if model.learnt_letters:
            names.append(_LETTERS)
            self._run.paths["letters"] = self.path / _LETTERS
        if self._cut:
            names += _CUT
        if self._writes_phone_map:
            names.append(_PHONE_MAP)
        self._folder = OutputFolder(self.path, [*names, *dict.fromkeys(name + self._suffix for name in recordings)])

    def write_recording(self, alignment: RecordingAlignment) -> None:
        self._folder.write(alignment.name + self._suffix, alignment.text_for(self._form, self.path))
        draft_alignment(self.path, self._form, alignment, self._run, self._contact)

    def write_summaries(self, batch: CorpusAlignment) -> None:
        folder = self._folder
        recordings = list(batch.results.values())
        if self._form == "textgrid":
            warn_of_mp3s(recording.audio for recording in recordings if recording.audio)
        if self._cut and (cuts := cut_corpus([part for whole in recordings for part in whole.parts])):
            with folder.writing(*_CUT) as paths:
                data_dir.write_data_dir(paths[0].parent, cuts, for_kaldi=True)
        for kind in ("words", "phones"):
            folder.write(f"{kind}.ctm", ctm_text(line for r in recordings for line in r.ctm_lines(kind == "phones")))
        folder.write("alignments.csv", _alignments_csv(recordings))
        folder.write("review.csv", review_csv(batch.errors, batch.review))
        self._write_oovs(batch)
        if batch.letters:
            folder.write(_LETTERS, batch.letters)
        if self._writes_phone_map:
            folder.write(_PHONE_MAP, stand_ins_text(self._model.vocabulary.stand_ins))
        earlier = (name for name in folder.ledger.names if name.endswith(self._suffix))
        folder.name_stale(name for name in earlier if name.rpartition(".")[0] not in batch.results)

    def _write_oovs(self, batch: CorpusAlignment) -> None:
        """If the list was corrected and given back, the corrections stay in it for the next run."""
        vocabulary = self._model.vocabulary
        given = vocabulary.given(self.path / _OOVS)
        if batch.missing_words or not given:
            entries = vocabulary.written(row.word for row in batch.missing_words)
            guesses = ([word, n, " ".join(phones)] for word, n, _ in batch.missing_words for phones in entries[word])
            corrected = ([word, "", " ".join(phones)] for word, ways in given.items() for phones in ways)
            self._folder.write(_OOVS, csv_text([["word", "count", "guess"], *guesses, *corrected]))

    @property
    def _writes_phone_map(self) -> bool:
        """Whether there is a phone map to write. One that the user has edited there and given back is left alone."""
        is_given = is_same_file(self.path / _PHONE_MAP, self._model.files.phone_map)
        return bool(self._model.vocabulary.stand_ins) and not is_given


def _alignments_csv(recordings: list[RecordingAlignment]) -> str:
    def cells(token: Token) -> list[object]:
        return [round(token.start, 4), round(token.end, 4), token.text, token.confidence]

    rows: list[Sequence[object]] = [_COLUMNS]
    for recording in recordings:
        for word, variant in zip(recording.words, recording.variants, strict=True):
            how = [variant.phones, variant.dictionary, "; ".join(variant.rules)]
            rows.append([recording.name, "words", *cells(word), *how])
        rows += ([recording.name, "phones", *cells(phone), "", "", ""] for phone in recording.phones)
    return csv_text(rows)
