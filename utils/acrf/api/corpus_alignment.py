"""Aligning a corpus, and the folder of files that comes of it."""

import tempfile
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from itertools import chain, groupby
from pathlib import Path
from typing import NamedTuple

from acrf.api.aligning import BRIEF, align_speaker
from acrf.api.batch import BatchOptions, Item, work_through
from acrf.api.corpus_items import Source, list_items
from acrf.api.cutting import cut_up
from acrf.api.listening import Recording
from acrf.api.recording_alignment import Part, RecordingAlignment
from acrf.api.results import Alignment, Batch
from acrf.api.review import Review, ranked, review_csv
from acrf.api.vocabulary import Vocabulary
from acrf.corpora.layouts import read_set
from acrf.corpora.tiers import describe_tiers
from acrf.errors import AcrfError
from acrf.io import data_dir
from acrf.io.audio import probe
from acrf.io.ctm import ctm_text
from acrf.io.outputs import OutputFolder
from acrf.io.tables import csv_text
from acrf.lang.phone_map import stand_ins_text
from acrf.system.recogniser import Recogniser

_SUMMARIES = ("words.ctm", "phones.ctm", "alignments.csv", "review.csv", "missing_words.csv")
_SUFFIXES = {"textgrid": ".TextGrid", "eaf": ".eaf"}
_PHONE_MAP = "phone_map.csv"
_CUT = tuple(f"cut/{name}" for name in data_dir.FILES)


class MissingWord(NamedTuple):
    word: str
    occurrences: int
    guess: str  # its phones


@dataclass(frozen=True)
class CorpusAlignment(Batch[RecordingAlignment]):
    missing_words: list[MissingWord]  # commonest first
    tiers: str  # which were taken for speech, in words
    foreign: bool = False  # whether the model's phones stood in for another language's

    @property
    def review(self) -> list[Review]:
        return ranked(self.results.values())

    @property
    def mismatches(self) -> list[str]:
        """The recordings whose transcripts are probably not theirs. A few brief foreign ones are only marked."""
        names = [review.name for review in self.review if review.is_mismatch]
        if not self.foreign or 4 * len(names) > len(self.results):
            return names
        return [name for name in names if sum(w.end - w.start for w in self.results[name].words) > BRIEF]


@dataclass(frozen=True)
class CorpusAligner:
    recogniser: Recogniser
    vocabulary: Vocabulary
    options: BatchOptions
    tiers: Sequence[str]  # that the user chose
    form: str
    on_result: Callable[[Alignment | AcrfError], None]
    phone_map: Path | None = None  # that the user gave

    def align(self, corpus: Path, output: Path | None, cut: bool, run_pipes: bool) -> CorpusAlignment:
        if not corpus.exists():
            raise AcrfError(f"{corpus}: no such folder. Give a folder of recordings with their transcripts.")
        if cut and output is None:
            raise AcrfError("cut writes a data directory. Name an output folder.")
        if self.form not in _SUFFIXES or self.options.speakers == "auto":
            raise AcrfError("to align, the format is textgrid or eaf, and speakers are folder, file or one.")
        problems: list[str] = []
        suffix = _SUFFIXES[self.form]
        with ExitStack() as stack:
            piped = (
                (output or Path(stack.enter_context(tempfile.TemporaryDirectory()))) / "piped" if run_pipes else None
            )
            utterances = read_set(corpus, problems, self.options.encoding, piped, self.tiers)[1]
            listed = list_items(corpus, utterances, self.options, self.tiers, problems)
            grids = dict.fromkeys(item.name + suffix for item in listed)
            folder = output and OutputFolder(
                output, [*_SUMMARIES, *_CUT * cut, *[_PHONE_MAP] * self._writes_map(output), *grids]
            )
            batch = CorpusAlignment(
                {}, [], [], describe_tiers(utterances), self.recogniser.systems[self.recogniser.aligner].allowance > 0
            )
            for result in chain(map(AcrfError, problems), self._align(listed)):
                if isinstance(result, AcrfError):
                    batch.errors.append(result)
                else:
                    batch.results[result.name] = result
                    if folder:
                        folder.write(result.name + suffix, result.text_for(self.form, folder.path))
                self.on_result(result)
        guessed = Counter(word for result in batch.results.values() for word in result.guessed)
        entries = self.vocabulary.written(guessed)
        batch.missing_words.extend(
            MissingWord(w, n, " ".join(next(iter(entries[w])))) for w, n in guessed.most_common()
        )
        if folder:
            self._write_summaries(folder, batch, cut)
        return batch

    def _writes_map(self, output: Path) -> bool:
        """Not over the one that the user has edited there and given back."""
        path = output / _PHONE_MAP
        return bool(self.vocabulary.stand_ins) and not (
            self.phone_map and path.exists() and path.samefile(self.phone_map)
        )

    def _align(self, listed: dict[Item, Source]) -> Iterator[RecordingAlignment | AcrfError]:
        def align(group: list[Item], recordings: list[Recording]) -> list[Alignment | AcrfError]:
            return align_speaker(self.recogniser, self.vocabulary, recordings, [item.text for item in group])

        results = work_through(list(listed), self.recogniser, align, self.options.jobs, closely=True)
        for _, pairs in groupby(results, lambda pair: pair[0].name):
            parts = []
            for item, result in pairs:
                if isinstance(result, AcrfError):
                    yield AcrfError(f"{result} (from {item.clip.start:g} s)") if item.clip.end else result
                else:
                    parts.append(Part(item, result, listed[item].side))
            if parts:
                yield RecordingAlignment.of(parts, probe(item.clip.path)[0], *listed[item][1:])

    def _write_summaries(self, folder: OutputFolder, batch: CorpusAlignment, cut: bool) -> None:
        recordings = batch.results.values()
        if cut and (utterances := [u for r in recordings for part in r.parts for u in cut_up(*part[:2])]):
            with folder.writing(*_CUT) as paths:
                data_dir.write_data_dir(paths[0].parent, utterances)
        for kind in ("words", "phones"):
            folder.write(f"{kind}.ctm", ctm_text(line for r in recordings for line in r._ctm_lines(kind == "phones")))
        rows = (
            [recording.name, kind, round(token.start, 4), round(token.end, 4), token.text, token.confidence]
            for recording in recordings
            for kind, tokens in (("words", recording.words), ("phones", recording.phones))
            for token in tokens
        )
        folder.write("alignments.csv", csv_text([["file", "tier", "start", "end", "label", "confidence"], *rows]))
        folder.write("review.csv", review_csv(batch.errors, batch.review))
        # If the list was corrected and given back, the corrections stay in it for the next run.
        given = self.vocabulary.given(folder.path / "missing_words.csv")
        corrected = ([word, "", " ".join(phones)] for word, options in given.items() for phones in options)
        if batch.missing_words or not given:
            entries = self.vocabulary.written(row.word for row in batch.missing_words)
            guesses = ([word, n, " ".join(phones)] for word, n, _ in batch.missing_words for phones in entries[word])
            folder.write("missing_words.csv", csv_text([["word", "count", "guess"], *guesses, *corrected]))
        if self._writes_map(folder.path):
            folder.write(_PHONE_MAP, stand_ins_text(self.vocabulary.stand_ins))
        earlier = (name for name in folder.ledger.names if name.endswith(_SUFFIXES[self.form]))
        folder.name_stale(name for name in earlier if name.rpartition(".")[0] not in batch.results)
