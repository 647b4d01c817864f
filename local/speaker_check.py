"""Measure how well speakers are told apart, when their number is not given and when it is.

CORPORA holds libri-3h, mboshi, timit-sample and wild. MEETINGS holds the excerpts of the AMI corpus that are among
pyannote.audio's test data, and its sample of a telephone call, with their RTTM files. The figures are saved in FILE.
"""

import argparse
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

import acrf
from acrf.arrays import Floats, Ints
from acrf.corpora.corpus import by_speaker
from acrf.corpora.layouts import read_set
from acrf.features.recording import Recording
from acrf.io.audio import Clip, find_audio, read_audio
from acrf.io.files import write_json
from acrf.io.text import read_lines
from acrf.io.textgrid import read_tiers
from acrf.system.diarisation import find_turns
from acrf.system.loading import LanguageFiles, load_model
from acrf.timebase import as_frames

RATE = 16000
LEAST_SECONDS = 2  # alone, of a speaker who counts
# Excerpts of one meeting are joined.
MEETINGS = {
    "dev": [["trn03"], ["trn04"], ["trn05"], ["trn06", "trn09"], ["trn07", "trn08"]],
    "test": [["dev00", "dev01"], ["tst00", "tst01"], ["sample"]],
}
Span = tuple[float, float, str]  # seconds, and who speaks


class Talk(NamedTuple):
    samples: Floats
    spans: list[Span]


def in_turn(talks: Sequence[Talk]) -> Talk:
    starts = np.cumsum([0, *(len(talk.samples) / RATE for talk in talks)])
    spans = [(at + start, at + end, who) for at, talk in zip(starts, talks) for start, end, who in talk.spans]
    return Talk(np.concatenate([talk.samples for talk in talks]), spans)


def spliced(voices: list[list[Clip]], counts: Sequence[int], sentences: int) -> Iterator[Talk]:
    """For each count, so many speakers' sentences in random order, all equally loud."""
    random = np.random.default_rng(0)
    for count in counts:
        talks = []
        for voice in random.choice(len(voices), count, replace=False):
            for at in random.permutation(len(voices[voice]))[:sentences]:
                samples = read_audio(voices[voice][at], RATE)
                talks.append(Talk(samples * (0.03 / samples.std()), [(0, len(samples) / RATE, str(voice))]))
        yield in_turn([talks[at] for at in random.permutation(len(talks))])


def voices_of(folder: Path) -> list[list[Clip]]:
    return [[utterance.clip for utterance in own] for own in by_speaker(read_set(folder, [], "")[1])]


def with_textgrid(path: Path) -> Talk:
    tiers = read_tiers(path.with_suffix(".TextGrid"))
    spans = [(said.start, said.end, name) for name, tier in tiers.items() for said in tier if said.label]
    return Talk(read_audio(Clip(path), RATE), spans)


def with_rttm(path: Path) -> Talk:
    rows = [line.split() for table in sorted(path.parent.glob("*.rttm")) for _, line in read_lines(table)]
    spans = [(float(row[3]), float(row[3]) + float(row[4]), row[7]) for row in rows if row[1] == path.stem]
    return Talk(read_audio(Clip(path), RATE), spans)


def talks(corpora: Path, meetings: Path, part: str) -> dict[str, Iterator[Talk]]:
    wild = corpora / "wild"
    stories = wild / "limbu" / ("train" if part == "dev" else "test/narad")
    conversations = [in_turn([with_rttm(meetings / f"{name}.wav") for name in names]) for names in MEETINGS[part]]
    sets = {
        "libri": spliced(voices_of(corpora / "libri-3h" / part), (1, 2, 3, 4, 5, 6) * 4, 8),
        "learners": spliced(voices_of(wild / ("children" if part == "dev" else "learners")), (1, 2, 3, 4) * 5, 10),
        "mboshi": spliced(voices_of(corpora / "mboshi" / part), (1, 2, 2) * 4, 20),
        "stories": map(with_textgrid, find_audio(stories)),
    }
    if part == "test":
        folders = sorted({path.parent for path in (corpora / "timit-sample").rglob("*.wav")})
        sets["timit"] = spliced([list(map(Clip, find_audio(folder))) for folder in folders], (1, 2, 3, 4) * 5, 10)
        conversations += map(
            with_textgrid, [*find_audio(wild / "limbu/test/both"), *find_audio(wild / "talk/interview")]
        )
    return sets | {"conversations": iter(conversations)}


def sole_speakers(spans: Sequence[Span], frames: int) -> Ints:
    """Each frame's speaker, or -1 where nobody speaks, or several do."""
    names = sorted({who for _, _, who in spans})
    speaking = np.zeros((frames, len(names)), bool)
    for start, end, who in spans:
        speaking[as_frames(start) : as_frames(end), names.index(who)] = True
    return np.where(speaking.sum(axis=1) == 1, speaking.argmax(axis=1), -1)


def measure(marked: Sequence[tuple[Recording, Ints]], is_given: bool) -> dict[str, float]:
    """Confusion is the share of one speaker's speech that goes to another, under the best pairing of their names."""
    wrong = total = right_counts = 0
    for recording, truth in marked:
        scored = recording.speech & (truth >= 0)
        count = int((np.bincount(truth[scored]) >= as_frames(LEAST_SECONDS)).sum())
        found = np.full(len(truth), -1)
        for turn in find_turns(recording, count if is_given else None):
            found[turn.start : turn.stop] = turn.speaker
        shared = np.zeros((found.max() + 1, truth.max() + 1), int)
        np.add.at(shared, (found[scored], truth[scored]), 1)
        wrong += shared.sum() - shared[linear_sum_assignment(-shared)].sum()
        total += shared.sum()
        right_counts += len(shared) == count
    return {"confusion": round(float(100 * wrong / total), 1), "right_counts": right_counts, "recordings": len(marked)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("corpora", type=Path, metavar="CORPORA")
    parser.add_argument("meetings", type=Path, metavar="MEETINGS")
    parser.add_argument("file", type=Path, metavar="FILE")
    parser.add_argument("--set", default="test", choices=MEETINGS, help="(default: test)")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", acrf.AcrfWarning)
    extractor = load_model("universal", LanguageFiles()).stored.feature_extractor()
    figures = {}
    for name, own in talks(arguments.corpora, arguments.meetings, arguments.set).items():
        heard = [(extractor.read(talk.samples), talk.spans) for talk in own]
        marked = [(recording, sole_speakers(spans, len(recording.speech))) for recording, spans in heard]
        figures[name] = measure(marked, is_given=False) | {"given": measure(marked, is_given=True)["confusion"]}
        print(name, figures[name], flush=True)
    write_json(arguments.file, figures)


if __name__ == "__main__":
    main()
