"""`checked/`: what the user has checked, as a Kaldi data directory, and a TextGrid of each recording's boundaries."""

import json
from itertools import groupby
from pathlib import Path
from threading import Lock
from typing import NamedTuple

from acrf.batch.draft import FORMAT_VERSION, STATE, Header, Phrase, Summary, json_line, reading, state_file, versioned
from acrf.io import data_dir
from acrf.io.annotation import Annotation, Tier
from acrf.io.audio import Clip
from acrf.io.data_dir import Utterance, as_id
from acrf.io.files import write_text
from acrf.io.outputs import CHECKED, OutputFolder
from acrf.io.textgrid import textgrid_text
from acrf.io.timed_text import intervals_of
from acrf.timebase import Seconds


class _Row(NamedTuple):
    """A checked phrase."""

    voice: str
    start: Seconds
    end: Seconds
    text: str
    channel: int | None


class _Progress(NamedTuple):
    """Of a recording that has been edited. It is stored, so that a long list need not open every one."""

    summary: Summary
    rows: list[_Row]
    audio: str
    track: int | None


class CheckedCorpus:
    def __init__(self, results: Path) -> None:
        self.path = results / CHECKED
        self._results = results
        self._lock = Lock()
        self._progress = {path.stem: _read_progress(path) for path in (results / STATE).glob("*.progress")}

    @property
    def seconds(self) -> Seconds:
        return sum(row.end - row.start for progress in list(self._progress.values()) for row in progress.rows)

    def summary_of(self, name: str) -> Summary | None:
        return self._progress[name].summary if name in self._progress else None

    def update(self, name: str, header: Header, phrases: list[Phrase]) -> None:
        """The progress is stored last, so that what a kill interrupts is done again."""
        checked = [phrase for phrase in phrases if phrase.checked and phrase.text and "audio" in header.paths]
        rows = [_Row(_voice(name, header, p), max(p.start, 0.0), p.end, p.text, p.channel) for p in checked]
        audio = str(header.paths["audio"].absolute()) if checked else ""
        new = _Progress(Summary.of(phrases), rows, audio, header.track)
        with self._lock:
            old = self._progress.get(name)
            if rows or (old and old.rows):
                folder = OutputFolder(self.path)
                self._write_boundaries(folder, name, header, checked)
                if not old or old[1:] != new[1:]:
                    self._write_listings(folder, self._progress | {name: new})
            stored = json_line({"format_version": FORMAT_VERSION, **new._asdict()})
            write_text(state_file(self._results, name, ".progress"), stored)
            self._progress[name] = new

    def _write_boundaries(self, folder: OutputFolder, name: str, header: Header, checked: list[Phrase]) -> None:
        timed = [phrase for phrase in checked if phrase.is_aligned and any(word.phones for word in phrase.words)]
        tiers = []
        for speaker, group in groupby(sorted(timed, key=lambda phrase: phrase[:2]), lambda phrase: phrase.speaker):
            own = list(group)
            words = [word for phrase in own for word in phrase.words]
            prefix = f"{_voice(name, header, own[0])} - " if speaker or len(own) < len(timed) else ""
            tiers.append(Tier(f"{prefix}words", intervals_of(words)))
            tiers.append(Tier(f"{prefix}phones", intervals_of(phone for word in words for phone in word.phones)))
        if tiers:
            folder.write(f"{name}.TextGrid", textgrid_text(Annotation(tiers, 0, header.duration)))
        else:
            with folder.writing(f"{name}.TextGrid") as (path,):
                path.unlink(missing_ok=True)

    def _write_listings(self, folder: OutputFolder, everything: dict[str, _Progress]) -> None:
        utterances = [
            Utterance(
                id=as_id(f"{row.voice}-{name}-{round(1000 * row.start):08d}"),
                speaker=row.voice,
                clip=Clip(Path(progress.audio), row.start, row.end, row.channel, track=progress.track),
                text=row.text,
            )
            for name, progress in everything.items()
            for row in progress.rows
        ]
        with folder.writing(*data_dir.FILES):
            data_dir.write_data_dir(self.path, utterances)


def _voice(name: str, header: Header, phrase: Phrase) -> str:
    """Diarisation's numbers hold within one recording. A name that the user gives is one person in all."""
    if voice := header.voices.get(phrase.speaker):
        return voice
    is_named = phrase.speaker and not phrase.speaker.removeprefix("Speaker ").isdigit()
    return as_id(phrase.speaker if is_named else f"{name} {phrase.speaker}")


def _read_progress(path: Path) -> _Progress:
    with reading(path):
        values = versioned(json.loads(path.read_bytes()), path)
        return _Progress(
            Summary(*values["summary"]), list(map(_Row._make, values["rows"])), values["audio"], values["track"]
        )
