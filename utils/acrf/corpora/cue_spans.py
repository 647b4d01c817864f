"""The stretches of a recording in which the words of its subtitles are looked for."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

from acrf.io.annotation import Interval
from acrf.io.data_dir import Utterance
from acrf.io.text import normalised
from acrf.timebase import Seconds

SLACK: Seconds = 0.4  # by which a subtitle's times may be off
_LONGEST: Seconds = 25.0  # of subtitles that are joined


def utterances_of_cues(model: Utterance, cues: Sequence[Interval], duration: Seconds) -> list[Utterance]:
    """Utterances like `model` for one speaker's subtitles, in a recording of that duration.

    A subtitle may start or end inside a word, so those that nearly touch are joined, and all get some room.
    """
    groups: list[list[Interval]] = []
    for cue in cues:
        if groups and cue.start - _end(groups[-1]) < SLACK and cue.end - groups[-1][0].start <= _LONGEST:
            groups[-1].append(cue)
        else:
            groups.append([cue])
    limits = [0.0, *((_end(before) + after[0].start) / 2 for before, after in pairwise(groups)), float("inf")]
    utterances = []
    for group, (low, high) in zip(groups, pairwise(limits)):
        start = max(group[0].start - SLACK, low)
        end = min(_end(group) + SLACK, high)
        if start < duration:  # or else it is reported when its audio is read
            end = min(end, duration)
        clip = replace(model.clip, start=round(start, 4), end=round(end, 4))
        text = normalised(" ".join(cue.label for cue in group))
        utterances.append(replace(model, clip=clip, text=text, cues=tuple(group)))
    return utterances


def _end(cues: Sequence[Interval]) -> Seconds:
    return max(cue.end for cue in cues)
