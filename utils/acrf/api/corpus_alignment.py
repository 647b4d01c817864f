"""Aligning a corpus, and the folder of files that comes of it."""

import tempfile
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from itertools import chain, groupby
from pathlib import Path
from typing import NamedTuple

from acrf.api.aligning import align_speaker
from acrf.api.batch import BatchOptions, Item, output_names, work_through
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
from acrf.io.annotation import Annotation
from acrf.io.audio import probe
from acrf.io.ctm import ctm_text
from acrf.io.outputs import OutputFolder
from acrf.io.tables import csv_text
from acrf.system.recogniser import Recogniser

_SUMMARIES = ("words.ctm", "phones.ctm", "alignments.csv", "review.csv", "missing_words.csv")
_SUFFIXES = {"textgrid": ".TextGrid", "eaf": ".eaf"}
_CUT = tuple(f"cut/{name}" for name in data_dir.FILES)


class MissingWord(NamedTuple):
    word: str
    occurrences: int
    guess: str  # its phones


@dataclass(frozen=True)
class CorpusAlignment(Batch[RecordingAlignment]):
    missing_words: list[MissingWord]  # commonest first
    tiers: str  # which were taken for speech, in words

    @property
    def review(self) -> list[Review]:
        return ranked(self.results.values())


class _Source(NamedTuple):
    side: tuple[str, str]  # the file and the channel, in a CTM
    annotation: Annotation | None
    tiers: tuple[str, ...]  # whose names ours take


@dataclass(frozen=True)
class CorpusAligner:
    recogniser: Recogniser
    vocabulary: Vocabulary
    options: BatchOptions
    tiers: Sequence[str]  # that the user chose
    form: str
    on_result: Callable[[Alignment | AcrfError], None]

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
            listed = self._items(corpus, utterances, problems)
            grids = dict.fromkeys(item.name + suffix for item in listed)
            folder = output and OutputFolder(output, [*_SUMMARIES, *_CUT * cut, *grids])
            batch = CorpusAlignment({}, [], [], describe_tiers(utterances))
            for result in chain(map(AcrfError, problems), self._align(listed)):
                if isinstance(result, AcrfError):
                    batch.errors.append(result)
                else:
                    batch.results[result.name] = result
                    if folder:
                        folder.write(result.name + suffix, result.text_for(self.form, folder.path))
                self.on_result(result)
        guessed = Counter(word for result in batch.results.values() for word in result.guessed)
        entries = self.vocabulary.entries(guessed)
        batch.missing_words.extend(
            MissingWord(w, n, " ".join(next(iter(entries[w])))) for w, n in guessed.most_common()
        )
        if folder:
            self._write_summaries(folder, batch, cut)
        return batch

    def _items(self, root: Path, utterances: list[data_dir.Utterance], problems: list[str]) -> dict[Item, _Source]:
        """The utterances, in order of file and time."""
        options = self.options
        if not utterances:
            details = "".join(f"\n  {problem}" for problem in problems[:5])
            raise AcrfError(f"{root}: found no audio with a transcript, such as a .txt or an .eaf, beside it.{details}")
        names = output_names(list(dict.fromkeys(utterance.clip.path for utterance in utterances)))
        speaker_of, sides = options.speaker_finder([root]), data_dir.read_sides(root, options.encoding, problems)
        voices = {(u.clip.path, u.speaker, u.clip.channel) for u in utterances}
        in_file, on_channels = Counter(voice[0] for voice in voices), Counter(voice[:2] for voice in voices)
        listed, named = {}, bool(self.tiers) or any(map(_needs_named_tiers, utterances))
        for u in sorted(utterances, key=lambda u: (names[u.clip.path], u.clip.start)):
            name, channel, tier = names[u.clip.path], str((u.clip.channel or 0) + 1), ""
            if u.annotation:
                tier = u.tier if named else ""
            elif in_file[u.clip.path] > 1:  # several speakers in a file each get their own tiers
                tier = f"{u.speaker} {channel}" if on_channels[u.clip.path, u.speaker] > 1 else u.speaker
            own = (
                in_file[u.clip.path] > 1
                or len(u.tiers) > 1
                or (u.labelled and not (options.speakers or options.utt2spk))
            )
            item = Item(name, u.speaker if own else speaker_of(u.clip.path, True), options.clip(u.clip), u.text, tier)
            listed[item] = _Source(sides.get(u.recording, (name, channel)), u.annotation, u.tiers * named)
        return listed

    def _align(self, listed: dict[Item, _Source]) -> Iterator[RecordingAlignment | AcrfError]:
        def align(group: list[Item], recordings: list[Recording]) -> list[Alignment | AcrfError]:
            return align_speaker(
                self.recogniser.systems[self.recogniser.aligner],
                self.vocabulary,
                recordings,
                [item.text for item in group],
            )

        results = work_through(list(listed), self.recogniser, align, self.options.jobs)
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
            entries = self.vocabulary.entries(row.word for row in batch.missing_words)
            guesses = ([word, n, " ".join(phones)] for word, n, _ in batch.missing_words for phones in entries[word])
            folder.write("missing_words.csv", csv_text([["word", "count", "guess"], *guesses, *corrected]))
        earlier = (name for name in folder.ledger.names if name.endswith(_SUFFIXES[self.form]))
        folder.name_stale(name for name in earlier if name.rpartition(".")[0] not in batch.results)


def _needs_named_tiers(utterance: data_dir.Utterance) -> bool:
    """Ours are plain `words` and `phones` only where no file has a second tier that they could be taken to be of."""
    if (given := utterance.annotation) is None:
        return False
    names = [tier.name.lower() for tier in given.tiers if not tier.points]
    others = [name for name in names if not name.endswith(("notes", "comments"))]
    return bool(given.document) or len(others) > 1 or bool({"words", "phones"} & {*names})
