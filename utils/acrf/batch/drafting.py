"""The drafts that aligning and transcribing leave for `acrf review` and `acrf search`."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Collection
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from acrf.batch.draft import Draft, Header, Layout, Phone, Phrase, Word, in_order, write_draft
from acrf.batch.draft_tiers import PhraseReader, Recall, find_layout, tier_names
from acrf.batch.results import RecordingAlignment
from acrf.io.annotation import Annotation
from acrf.io.data_dir import Utterance, as_id
from acrf.io.files import digest
from acrf.recognise.result import Transcript
from acrf.system.loading import LoadedModel
from acrf.timebase import Seconds

TIERED = {"textgrid": ".TextGrid", "eaf": ".eaf"}
_TRIMMED: Seconds = 0.031  # by which a tier may cut a word that overlaps the one before


def run_header(command: str, model: LoadedModel, options: dict[str, Any]) -> Header:
    """What the drafts of one run have in common."""
    files = asdict(model.files)
    paths = {"model": model.path} | {name: path for name, path in files.items() if isinstance(path, Path)}
    named = {name: files[name] for name in ("language", "encoding")}
    return Header(command=command, paths=paths, options=named | options)


def draft_alignment(
    folder: Path, form: str, alignment: RecordingAlignment, run: Header, contact: Collection[str]
) -> None:
    """`contact` are the speakers who use the model's own language."""
    first = alignment.parts[0][0]
    annotation = alignment.annotation(form if form in TIERED else "textgrid")
    header = _header(folder, form, first, run, alignment.duration)
    theirs = (alignment.parts[-1][0].annotation or Annotation([])).tiers
    layout = find_layout(annotation, header, Layout({}, theirs))
    said_by = defaultdict(list)
    for utterance, part in alignment.parts:
        said_by[utterance.tier].append((utterance, utterance.clip.start + part.words[0].start))
    word_of = Recall((Word(w.text, w.start, w.end, w.confidence) for w in alignment.words), 1e-6)
    phone_of = Recall((Phone(p.text, p.start, p.end, p.confidence) for p in alignment.phones), 1e-6)
    trimmed = Recall((Word(w.text, w.start, w.end, w.confidence) for w in alignment.words), _TRIMMED)
    phrases = []
    for speaker, names in layout.speakers.items():
        tier = max((name for name in said_by if speaker.startswith(name)), key=len, default=None)
        if tier is None:
            continue
        utterance = said_by[tier][0][0]
        reader = PhraseReader(
            speaker=speaker,
            duration=alignment.duration,
            word_of=lambda i: word_of(i) or ((word := trimmed(i)) and word._replace(start=i.start)),
            phone_of=phone_of,
            first_words={round(start, 9) for _, start in said_by[tier]},
        )
        phrases += [phrase._replace(channel=utterance.clip.channel) for phrase in reader.read(annotation, names)]
        header.voices[speaker] = _voice(utterance)
        if utterance.speaker in contact:
            header.contact.append(speaker)
    write_draft(
        folder,
        alignment.name,
        Draft(header, layout if header.digest else replace(layout, others=[]), in_order(phrases)),
    )


def draft_transcript(folder: Path, form: str, transcript: Transcript, utterance: Utterance, run: Header) -> None:
    header = replace(_header(folder, form, utterance, run, transcript.duration), unit=transcript.unit)
    starts = [segment.start for segment in transcript.segments]
    words: list[list[Word]] = [[] for _ in starts]
    for word in transcript.words:
        at = bisect_right(starts, (word.start + word.end) / 2) - 1
        words[max(at, 0)].append(Word(word.text, word.start, word.end, word.confidence))
    phrases = [
        Phrase(segment.speaker, segment.start, segment.end, segment.text, tuple(own), channel=utterance.clip.channel)
        for segment, own in zip(transcript.segments, words)
    ]
    speakers = dict.fromkeys(phrase.speaker for phrase in phrases) or {"": None}
    if "" in speakers:
        header.voices[""] = _voice(utterance)
    layout = Layout({speaker: tier_names(speaker, header) for speaker in speakers}, [])
    write_draft(folder, transcript.name, Draft(header, layout, in_order(phrases)))


def _header(folder: Path, form: str, utterance: Utterance, run: Header, duration: Seconds) -> Header:
    file = utterance.recording + TIERED.get(form, ".TextGrid")
    return replace(
        run,
        file=file,
        digest=digest(folder / file) if form in TIERED else "",
        paths=run.paths | {"audio": utterance.clip.path},
        track=utterance.clip.track,
        duration=duration,
        voices={},
        contact=[],
    )


def _voice(utterance: Utterance) -> str:
    """A speaker who is known only by a file or a folder gets its plain name."""
    path = utterance.clip.path
    places = {str(path): utterance.recording, str(path.absolute().parent): path.absolute().parent.name}
    return as_id(places.get(utterance.speaker, utterance.speaker)) or "speaker"
