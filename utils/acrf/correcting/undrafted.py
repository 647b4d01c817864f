"""Results that have no drafts, as earlier releases wrote them: all that is known is in the visible files."""

import csv
import io
import json
from collections import defaultdict
from dataclasses import replace
from functools import cached_property
from pathlib import Path

from acrf.batch.draft import Draft, Header, Layout, Phone, Phrase, Summary, Word, in_order, reading
from acrf.batch.draft_tiers import PhraseReader, Recall, find_layout, tier_names
from acrf.correcting.tier_file import read_tier_file
from acrf.errors import AcrfError
from acrf.io.audio import probe
from acrf.io.files import digest
from acrf.io.outputs import Ledger
from acrf.io.tables import unescaped
from acrf.io.text import read_text
from acrf.io.transcripts import read_annotation

_SUFFIXES = (".txt", ".srt", ".vtt", ".json", ".eaf", ".textgrid")  # of several with one name, the last is read
_TIERED = (".eaf", ".textgrid")
_ROUNDED = 0.0016  # seconds: ELAN's times, and those of alignments.csv


class Undrafted:
    def __init__(self, folder: Path) -> None:
        self._folder = folder
        ledger = Ledger(folder)
        paths = [path for path in folder.iterdir() if path.suffix.lower() in _SUFFIXES and path.name[0] != "."]
        # A folder that was copied without its hidden files has no ledger, and a text there may be anything.
        paths = [
            path for path in paths if ledger.lists(path.name) or (not ledger.names and path.suffix.lower() in _TIERED)
        ]
        self.files = {path.stem: path for path in sorted(paths, key=lambda path: _SUFFIXES.index(path.suffix.lower()))}

    def summary_of(self, name: str) -> Summary:
        """As far as review.csv tells."""
        return self._summaries.get(name, Summary(0, 0, 0, False, 1.0))

    @cached_property
    def _summaries(self) -> dict[str, Summary]:
        with reading(self._folder / "review.csv"):
            return {
                unescaped(name): Summary(0, 0, int(bool(problem)), bool(problem), (float(mean) + float(worst)) / 2)
                for name, mean, worst, _, problem in self._rows("review.csv")
                if name
            }

    @cached_property
    def _tokens(self) -> dict[tuple[str, str], list[Phone]]:
        """By recording and tier."""
        tokens = defaultdict(list)
        with reading(self._folder / "alignments.csv"):
            for name, tier, start, end, label, confidence, *_ in self._rows("alignments.csv"):
                tokens[unescaped(name), tier].append(
                    Phone(unescaped(label), float(start), float(end), float(confidence))
                )
        return tokens

    def _rows(self, name: str) -> list[list[str]]:
        path = self._folder / name
        return list(csv.reader(io.StringIO(read_text(path))))[1:] if path.exists() else []

    def draft(self, name: str, paths: dict[str, Path]) -> Draft:
        """`paths` has what is known of its audio and its model."""
        path = self.files[name]
        duration = probe(paths["audio"])[0] if "audio" in paths else 0.0
        header = Header(command="transcribe", file=f"{name}.TextGrid", paths=paths, duration=duration)
        if (self._folder / "phone_map.csv").exists():  # the model's own pronunciations would be of another language
            header.options["needs_lexicon"] = True
        if path.suffix.lower() not in _TIERED:
            return _from_text(path, header)
        annotation = read_tier_file(path, header)
        header = replace(header, file=path.name, digest=digest(path), duration=duration or annotation.end)
        for command in ("align", "transcribe"):
            header = replace(header, command=command)
            if (layout := find_layout(annotation, header, None)).speakers:
                break
        else:
            raise AcrfError(f"{path}: has no tiers `words` and `phones`, and none called `speech`. Align it first.")
        if command == "transcribe" and "phones" in (tier.name for tier in annotation.tiers):
            header = replace(header, unit="phone")
            layout = find_layout(annotation, header, None)
        word_of = Recall((Word(*token) for token in self._tokens.get((name, "words"), [])), _ROUNDED)
        phone_of = Recall(self._tokens.get((name, "phones"), []), _ROUNDED)
        phrases = []
        for speaker, names in layout.speakers.items():
            reader = PhraseReader(
                speaker=speaker,
                duration=header.duration,
                word_of=lambda i: (word := word_of(i)) and word._replace(start=i.start, end=i.end),
                phone_of=lambda i: (phone := phone_of(i)) and phone._replace(start=i.start, end=i.end),
            )
            phrases += reader.read(annotation, names)
        return Draft(header, layout, in_order(phrases))


def _from_text(path: Path, header: Header) -> Draft:
    """A transcript without tiers: its phrases are its cues, or all its text."""
    if path.suffix.lower() == ".json":
        with reading(path):
            values = json.loads(read_text(path))
            words = [Word(w["text"], w["start"], w["end"], w["confidence"]) for w in values["words"]]
            phrases = [
                Phrase(
                    s.get("speaker", ""),
                    s["start"],
                    s["end"],
                    s["text"],
                    tuple(w for w in words if s["start"] <= w.start < s["end"]),
                )
                for s in values.get("segments", [])
            ]
    elif "audio" not in header.paths:
        raise AcrfError(f"{path}: its recording was not found. Give the folder that has it with --audio.")
    else:
        intervals = sorted(interval for tier in read_annotation(path).tiers for interval in tier.labelled)
        phrases = [
            Phrase("", start, min(end, header.duration), " ".join(text.split())) for start, end, text in intervals
        ]
    header = replace(header, duration=max([header.duration, *(phrase.end for phrase in phrases)]))
    speakers = {phrase.speaker: tier_names(phrase.speaker, header) for phrase in phrases}
    return Draft(header, Layout(speakers, []), in_order(phrases))
