"""Voice activity detection (VAD): finding the speech in a recording, from how its cepstra move.

Speech changes its spectrum several times a second. Hum and hiss do not, and music does so in steps. Neither level nor
microphone has a say.
"""

import math
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from acrf.arrays import Bools, Floats, Ints, runs_of
from acrf.compiled import kernel_in_place
from acrf.features.mfcc import CEPSTRA, TYPICAL_DEVIATIONS
from acrf.timebase import Frames

STEP: Frames = 5  # between judgements
CUES = 115  # values that each is made from
_BANDS = [0, 1, 2, 3, 5, 9]  # the first cepstrum of each group; the first group is the energy
_WINDOWS = ((-6, 7), (-40, 1), (0, 41), (-75, 76))  # frames: near, before, after and wide
_BLOCK: Frames = 20_000
_OVERLAP: Frames = 100
_CLICK: Frames = 20  # at most, with its echo
_LONGEST_WORD: Frames = 120
_USUAL_SPREAD = TYPICAL_DEVIATIONS[:5]
_STEADY = 0.25  # of the usual spread. Hum and hiss have under half this, and single words 0.4 or more
_HELD_REACH: Frames = 15  # on each side of a frame, whose means are compared
_HELD_CHANGE = 0.35  # of the usual spread
_LEAST_HELD: Frames = 50
_MOST_ODDS = 5.0  # that one judgement counts for, as log odds


@dataclass(frozen=True)
class VadOptions:
    """What counts as speech."""

    # The probability of speech above which a moment is speech. Lower finds faint speech, and more noise with it.
    threshold: float = 0.5
    # The summed log odds that a stretch must have. A cough or a knock is too brief to gather so much.
    least_evidence: float = 8.0
    # Kept on either side of speech, since a weak first or last sound is easily missed.
    margin: Frames = 25
    # A longer gap parts two utterances. A shorter one is a pause within one, and is kept whole.
    longest_pause: Frames = 100
    # A frame is loud within so many decibels of the loudest tenth of the speech, and so many above the noise.
    loud_below_speech: float = 20.0
    loud_above_noise: float = 15.0
    # So much loud sound that was not taken for speech is worth a warning: there may be words under music.
    least_loud_gap: Frames = 200


DEFAULT_VAD = VadOptions()


class Activity(IntEnum):
    """What a frame holds, by the detector and by its energy together."""

    QUIET = 0  # surely not speech
    NOISE = 1  # loud, but surely not speech
    EDGE = 2  # faint, and near speech: a pause, or a weak sound
    SPEECH = 3  # or a short pause in it
    LOUD_SPEECH = 4  # surely no pause. The detector looks for change, so a held sound counts if it runs on from speech.
    HELD = 5  # loud speech that stays the same for longer than any usual phone


@dataclass(frozen=True)
class Detector:
    """The VAD model: a small network from `cues` to the log odds of speech."""

    weights: list[Floats]  # of each layer, with its bias as the last row

    def log_odds(self, cues: Floats) -> Floats:
        for number, layer in enumerate(self.weights):
            cues = (np.maximum(cues, 0) if number else cues) @ layer[:-1] + layer[-1]
        return cues[:, 0]


def detect_speech(cepstra: Floats, detector: Detector | None = None, options: VadOptions = DEFAULT_VAD) -> Bools:
    """Which frames of raw cepstra are speech. Without a detector, by a rule that needs no training."""
    parts = [np.zeros(0, np.float32)]
    for start in range(0, len(cepstra), _BLOCK):
        lead = min(start, _OVERLAP)
        block = cepstra[start - lead : start + _BLOCK + _OVERLAP, :CEPSTRA]
        odds = detector.log_odds(cues(block)) if detector else _rule(block)
        parts.append(odds[lead // STEP :][: _BLOCK // STEP])
    threshold = math.log(options.threshold / (1 - options.threshold))
    odds = np.clip(np.concatenate(parts) - threshold, -_MOST_ODDS, _MOST_ODDS)
    smooth = _mean(odds[:, None], -2, 3)[:, 0]
    speech = np.zeros(len(odds), bool)
    for start, stop in runs_of(smooth > 0):
        speech[start:stop] = odds[start:stop].sum() > options.least_evidence
    return np.repeat(speech, STEP)[: len(cepstra)]


def is_one_word(cepstra: Floats) -> bool:
    """Whether a clip may be a word that was cut at its edges: too brief for the detector, and no steady sound."""
    if not _CLICK < len(cepstra) <= _LONGEST_WORD:
        return False
    smooth = _mean(cepstra[:, : len(_USUAL_SPREAD)], -2, 3)[2:-2]
    return bool(np.sqrt(np.mean(smooth.var(axis=0) / np.square(_USUAL_SPREAD))) > _STEADY)


def with_pauses(speech: Bools, options: VadOptions = DEFAULT_VAD) -> Bools:
    """Speech as it lies in an utterance: with its short pauses, and a margin of each long one."""
    kept = np.full(len(speech), speech.any())
    for start, stop in runs_of(~speech):
        if stop - start > options.longest_pause:
            first = start + options.margin if start > 0 else start
            last = stop - options.margin if stop < len(speech) else stop
            kept[first:last] = False
    return kept


def far_from(speech: Bools, options: VadOptions = DEFAULT_VAD) -> Bools:
    """The frames that are surely not speech, although its edges are only roughly known."""
    return _mean(speech[:, None], -options.margin, options.margin + 1)[:, 0] == 0


def activity_of(energy: Floats, speech: Bools, options: VadOptions = DEFAULT_VAD) -> Ints:
    """Each frame's `Activity`. If the detector found no speech at all, it is not believed."""
    if not speech.any():
        return np.full(len(speech), Activity.SPEECH, np.int8)
    decibels = _mean(energy[:, None], -1, 2)[:, 0] * (10 / math.log(10))
    least = max(
        np.percentile(decibels[speech], 90) - options.loud_below_speech,
        np.percentile(decibels, 5) + options.loud_above_noise,
    )
    loud = decibels > least
    loud_speech = loud.copy()
    for start, stop in runs_of(loud):
        loud_speech[start:stop] = speech[start:stop].any()
    far = far_from(speech | loud_speech, options)
    kinds = {Activity.LOUD_SPEECH: loud_speech, Activity.SPEECH: speech | (loud & ~far), Activity.EDGE: ~far}
    return np.select([*kinds.values(), loud], [*kinds, Activity.NOISE], Activity.QUIET).astype(np.int8)


def with_held_sounds(activity: Ints, cepstra: Floats) -> Ints:
    """The activity, with HELD wherever loud speech hardly changes for long."""
    scaled = cepstra[:, :CEPSTRA] / np.array(TYPICAL_DEVIATIONS, np.float32)
    change = np.sqrt(np.square(_mean(scaled, -_HELD_REACH, 1) - _mean(scaled, 0, _HELD_REACH + 1)).mean(axis=1))
    marked = activity.copy()
    for start, stop in runs_of((change < _HELD_CHANGE) & (activity == Activity.LOUD_SPEECH)):
        if stop - start >= _LEAST_HELD:
            marked[start:stop] = Activity.HELD
    return marked


def loud_but_not_speech(energy: Floats, speech: Bools, options: VadOptions = DEFAULT_VAD) -> list[tuple[int, int]]:
    """Ranges of music, or of speech that was taken for it. Steady noise lies below the speech."""
    if not speech.any():
        return []
    loud = _mean((energy > np.median(energy[speech]))[:, None], -50, 51)[:, 0] > 0.2
    gaps = runs_of(loud & ~with_pauses(speech, options)).tolist()
    return [(start, stop) for start, stop in gaps if stop - start >= options.least_loud_gap]


def loud_span(energy: Floats) -> tuple[int, int]:
    """From an utterance's first loud stretch to its last, in frames. A click is too short to count."""
    if not len(energy):
        return 0, 0
    smooth = _mean(energy[:, None], -2, 3)[:, 0]
    runs = [run for run in runs_of(smooth > np.percentile(smooth, [5, 90]).mean()) if run[1] - run[0] > _CLICK]
    return (runs[0][0], runs[-1][1]) if runs else (0, len(energy))


def cues(cepstra: Floats) -> Floats:
    """(frames / STEP, CUES): by group of cepstra and by window, how much they change over 10, 40 and 100 ms."""
    at = np.arange(0, len(cepstra), STEP) + STEP // 2
    scaled = cepstra * np.array([5, *[1] * (cepstra.shape[1] - 1)], np.float32)
    smooth = _mean(scaled, -1, 2)
    changes = [scaled - smooth, _difference(smooth, 2), _difference(_mean(scaled, -2, 3), 5)]
    sizes = np.log(np.hstack([_by_band(change**2) for change in changes]) + 1)
    columns = [np.log(_by_band(_mean(scaled, -6, 7, at) ** 2)[:, 3:] + 1)]
    for window in _WINDOWS:
        mean = _mean(smooth, *window, at)
        spread = np.log(_by_band(np.maximum(_mean(smooth**2, *window, at) - mean**2, 0)) + 1)
        columns += [_mean(sizes, *window, at), spread, (_mean(smooth, -2, 3, at) - mean)[:, :3] / 10]
        columns += [_mean(np.sign(changes[1][:, :1]), *window, at)]  # a plucked note only falls
    return np.hstack(columns).astype(np.float32)


def _rule(cepstra: Floats) -> Floats:
    """Log odds that rise as the middle cepstra, which follow the formants, keep moving, and fall for pure tones."""
    at = np.arange(0, len(cepstra), STEP) + STEP // 2
    smooth = _mean(cepstra, -2, 3)
    moving = _mean(np.log(_by_band(_difference(smooth, 3) ** 2)[:, 3:5] + 3), -20, 21, at).sum(axis=1)
    return 3 * moving - 0.2 * np.abs(_mean(smooth[:, 5:], -6, 7, at)).mean(axis=1) - 20


def _by_band(values: Floats) -> Floats:
    return np.add.reduceat(values, _BANDS, axis=1) / np.diff(_BANDS, append=values.shape[1]).astype(np.float32)


def _difference(values: Floats, reach: int) -> Floats:
    padded = np.pad(values, ((reach, reach), (0, 0)), "edge")
    return padded[2 * reach :] - padded[: -2 * reach]


def _mean(values: Floats, first: int, last: int, at: Ints | None = None) -> Floats:
    """Of the rows from `first` to before `last`, counted from each row or from each of `at`, as far as they exist."""
    at = np.arange(len(values)) if at is None else np.minimum(at, len(values) - 1)
    sums = np.zeros((len(values) + 1, values.shape[1]))
    means = np.empty((len(at), values.shape[1]), np.float32)
    _fill_means(np.ascontiguousarray(values, np.float32), first, last, at, sums, means)
    return means


@kernel_in_place
def _fill_means(values: Floats, first: int, last: int, at: Ints, sums: Floats, means: Floats) -> None:
    for t in range(len(values)):
        for d in range(values.shape[1]):
            sums[t + 1, d] = sums[t, d] + values[t, d]
    for row in range(len(at)):
        low = max(at[row] + first, 0)
        high = min(at[row] + last, len(values))
        for d in range(values.shape[1]):
            means[row, d] = (sums[high, d] - sums[low, d]) / (high - low)
