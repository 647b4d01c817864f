"""Measure acrf on recordings like those from the field, joined from a work directory's utterances. It needs SoX.

Usage: .venv/bin/python local/field_check.py WORK_DIR dev|test [PART ...]
The parts are words, silence, hours and uncut; by default, all. uncut trains twice, for some minutes.
"""

import sys
import tempfile
import time
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from field_recordings import interruption, write_joined
from field_sounds import KINDS, non_speech

import acrf
from acrf.arrays import Floats
from acrf.corpora.corpus import by_speaker, subset
from acrf.io.audio import probe
from acrf.io.data_dir import Utterance, write_data_dir
from acrf.pipeline.jobs import one_blas_thread, peak_memory, reset_peak_memory
from acrf.training.cepstra import read_utterances

_DECODING = {"decode.systems": ["sat"], "decode.units": ["word"]}


@dataclass(frozen=True)
class Check:
    work: Path
    part: str
    model: acrf.Model
    utterances: list[Utterance]
    folder: Path
    random: np.random.Generator

    def others(self, speaker: str) -> list[Utterance]:
        return [utterance for utterance in self.utterances if utterance.speaker != speaker]

    def times(self, parts: Sequence[Utterance | Floats]) -> Floats:
        """(words, 2) starts and ends in the joined parts, each counted from the start of its own utterance."""
        edges = write_joined(self.folder / "joined.wav", parts)
        said = [(word, at) for u, at in zip(parts, edges) if isinstance(u, Utterance) for word in u.text.split()]
        found = self.model.align(self.folder / "joined.wav", " ".join(word for word, _ in said)).words
        return np.array([(word.start - at, word.end - at) for word, (_, at) in zip(found, said, strict=True)])


def words(check: Check) -> None:
    """A speaker's sentences in one file, and each in a file of its own, with an interruption on both sides of each."""
    close: dict[str, list[bool]] = {"long": [], "short": []}
    for spoken in by_speaker(check.utterances):
        others, clean = check.others(spoken[0].speaker), [check.times([u]) for u in spoken]
        between = [interruption(check.random, others) for _ in range(len(spoken) + 1)]
        parts: list[Utterance | Floats] = [between[0]]
        for utterance, after in zip(spoken, between[1:]):
            parts += [utterance, after]
        short = [check.times(parts[at : at + 3]) for at in range(0, len(parts) - 1, 2)]
        for name, found in (("long", check.times(parts)), ("short", np.vstack(short))):
            close[name] += (np.abs(found - np.vstack(clean)).max(axis=1) <= 0.1001).tolist()
    for name, marks in close.items():
        print(f"{name} files: {100 * np.mean(marks):.1f} % of {len(marks)} words have both ends within 0.1 s")


def silence(check: Check) -> None:
    """Ninety stretches of ten seconds: each between two sentences, and each as a file of its own."""
    counts = {"between sentences": 0, "alone": 0}
    speakers, path = by_speaker(check.utterances), check.folder / "joined.wav"
    for number in range(18):
        sounds, spoken = [non_speech(check.random, kind, 10) for kind in KINDS], speakers[number % len(speakers)]
        parts: list[Utterance | Floats] = [spoken[-1]]
        for utterance, sound in zip(spoken, sounds):
            parts += [sound, utterance]
        edges = write_joined(path, parts)
        middles = [(word.start + word.end) / 2 for word in check.model.transcribe(path).words]
        counts["between sentences"] += int((np.searchsorted(edges, middles) % 2 == 0).sum())
        counts["alone"] += sum(len(check.model.transcribe(sound, sample_rate=16000).words) for sound in sounds)
    print("words in 15 minutes that are not speech:", ", ".join(f"{n} {name}" for name, n in counts.items()))


def hours(check: Check) -> None:
    """The whole set as one recording, once and six times over."""
    for repeats in (1, 6):
        utterances, path = check.utterances * repeats, check.folder / "joined.wav"
        edges = write_joined(path, utterances)
        reset_peak_memory()
        started = time.process_time()
        found = check.model.align(path, " ".join(utterance.text for utterance in utterances)).words
        cost = f"{time.process_time() - started:.0f} CPU seconds, {peak_memory():.0f} MB"
        owners = [number for number, utterance in enumerate(utterances) for _ in utterance.text.split()]
        inside = [edges[n] <= word.start and word.end <= edges[n + 1] for n, word in zip(owners, found, strict=True)]
        print(f"{edges[-1] / 60:.0f} minutes: {cost}; {100 * np.mean(inside):.2f} % of words in their own utterance")


def uncut(check: Check) -> None:
    """45 minutes of train, as they are and as four files with no speakers named. Both are trained as far as SAT."""
    data = check.work / "data"
    train = read_utterances(data / "train")
    cut = subset(train, {u.clip: probe(u.clip.path)[0] for u in train}, 45)
    joined = []
    for number, chosen in enumerate(np.array_split(np.arange(len(cut)), 4)):
        name, own = f"story{number}", [cut[at] for at in chosen]
        write_joined(check.folder / f"{name}.wav", own)
        clip = replace(own[0].clip, path=check.folder / f"{name}.wav")
        joined.append(Utterance(name, name, clip, " ".join(utterance.text for utterance in own)))
    settings = {"corpus.lexicon": str(data / "lang/lexicon.txt"), "corpus.lm": str(data / "lang/words.arpa")}
    for name, utterances in (("cut", cut), ("uncut", joined)):
        write_data_dir(check.folder / name / "train", utterances)
        for part in ("dev", "test"):
            write_data_dir(check.folder / name / part, read_utterances(data / part))
        work = check.folder / f"{name}-work"
        acrf.run(check.folder / name, work, stop_stage=4, settings=settings | _DECODING, jobs=1, start_from="none")
        acrf.run(work=work, stage=9, stop_stage=9, jobs=1)


def main(work: Path, part: str, names: list[str]) -> None:
    measures = {measure.__name__: measure for measure in (words, silence, hours, uncut)}
    if unknown := [name for name in names if name not in measures]:
        sys.exit(f"error: there is no part '{unknown[0]}'. Choose among {', '.join(measures)}.")
    warnings.simplefilter("ignore", acrf.AcrfWarning)
    model, utterances = acrf.load(work), read_utterances(work / "data" / part)
    with tempfile.TemporaryDirectory() as folder, one_blas_thread():
        for name in names or measures:
            measures[name](Check(work.absolute(), part, model, utterances, Path(folder), np.random.default_rng(0)))


if __name__ == "__main__":
    if len(sys.argv) < 3:
        sys.exit(__doc__)
    main(Path(sys.argv[1]), sys.argv[2], sys.argv[3:])
