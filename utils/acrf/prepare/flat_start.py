"""A first alignment of long recordings, with no model at all.

Only at its two ends is it known where a recording is in its transcript. So Baum-Welch starts on a few seconds at each
end, and takes in more as the model improves.
"""

from collections.abc import Iterator, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from acrf.arrays import Bools, Floats, Ints, runs_of
from acrf.lang.hmm import POSITIONS, SILENCE
from acrf.lang.lexicon import Lexicon
from acrf.pipeline.jobs import log
from acrf.prepare.starting_means import starting_means
from acrf.search.open_ended import open_ended_posteriors
from acrf.timebase import Frames

_FIRST: Frames = 600  # at each end, to begin with
_GROWTH = 1.08  # of those in each round
_ROUNDS = 60
_MOST: Frames = 15_000  # of all the ends together
_MOST_AT_LAST: Frames = 60_000  # the same, in the final rounds
_SCALES = (0.2, 0.1, 0.3)  # of log-likelihoods: a try with each
_PHONE_PRIOR = 30.0  # frames that pull a phone to its class
_STATE_PRIOR = 10.0  # and a state to its phone
_CLEAR = 0.5  # the gain by which a try that works beats chance; more, on few frames
_FOLDS = 8
_BLOCK: Frames = 100  # in a row that share a fold
_KEPT_SILENCE: Frames = 20  # of each pause
_QUIET = POSITIONS * SILENCE + 1  # the one state of a pause


class Uncut(NamedTuple):
    features: Floats
    speech: Bools
    words: Ints


class _End(NamedTuple):
    """Half a recording, and its transcript, read forwards or backwards."""

    features: Floats
    speech: Bools
    chain: Ints
    moves: Floats


class _Model(NamedTuple):
    means: Floats  # (folds, monophone states, dimensions)
    deviations: Floats  # (dimensions,) shared by all
    gain: float = 0.0  # log-likelihood a frame, over that of one Gaussian


def flat_start(lexicon: Lexicon, recordings: Sequence[Uncut]) -> tuple[Floats, Ints] | None:
    """Some of the frames, and the monophone state of each. Every recording must have speech and words.

    Any text can be made to fit a little. None, unless the transcripts fit clearly better than their words shuffled.
    """
    random = np.random.default_rng(0)
    real = [end for each in recordings for end in _ends(lexicon, each)]
    decoys = [end for each in recordings for end in _ends(lexicon, each._replace(words=random.permutation(each.words)))]
    for chosen in (slice(None), slice(0, None, 2), slice(1, None, 2)):  # untranscribed talk may spoil one end
        ends = real[chosen]
        starts = list(starting_means(lexicon, [each.words for each in recordings], *_first_frames(ends)))
        chance = max(_grown(decoys[chosen], means, _SCALES[0]).gain for means in starts)
        margin = _CLEAR * max(_MOST / sum(len(end.features) for end in ends), 1) ** 0.5
        tries = []
        for scale, means in product(_SCALES, starts):
            tries.append((_grown(ends, means, scale), means))
            if tries[-1][0].gain > chance + 2 * margin:
                break
        model, classes = max(tries, key=lambda tried: tried[0].gain)
        log.info(f"the flat start gains {model.gain:.2f} a frame, and {chance:.2f} by chance")
        if model.gain > chance + margin:
            break
    else:
        return None
    for most in (2 * _MOST, _MOST_AT_LAST, _MOST_AT_LAST):
        frames, posteriors, folds = _posteriors(model, ends, _window(ends, most, most), max(_SCALES))
        model = _estimate(frames, posteriors, folds, classes, tied=False)
    sure = posteriors.max(axis=1) > 0.3
    return frames[sure], posteriors[sure].argmax(axis=1)


def _first_frames(ends: list[_End]) -> tuple[Floats, Bools]:
    return np.vstack([end.features[:8000] for end in ends]), np.concatenate([end.speech[:8000] for end in ends])


def _grown(ends: list[_End], classes: Floats, scale: float) -> _Model:
    model = _Model(
        np.tile(classes, (_FOLDS, 1, 1)), np.vstack([end.features[:_FIRST] for end in ends]).std(axis=0) + 1e-2
    )
    for number in range(_ROUNDS):
        size = _window(ends, int(_FIRST * _GROWTH**number), _MOST)
        progress = number / (_ROUNDS - 1)
        frames, posteriors, folds = _posteriors(model, ends, size, scale + (max(_SCALES) - scale) * progress)
        model = _estimate(frames, posteriors, folds, classes, tied=progress < 0.6)
    return model


def _window(ends: list[_End], size: int, most: int) -> int:
    while size > _FIRST and sum(min(len(end.features), size) for end in ends) > most:
        size = int(0.95 * size)
    return size


def _folds(frames: int, end: int) -> Ints:
    return (np.arange(frames) // _BLOCK + _FOLDS // 2 * end) % _FOLDS


def _posteriors(model: _Model, ends: list[_End], size: int, scale: float) -> tuple[Floats, Floats, Ints]:
    """The first `size` frames of each end, their states' posteriors, and their folds."""
    centres = model.means / model.deviations
    parts = []
    for number, end in enumerate(ends):
        scaled = end.features[:size] / model.deviations
        scores = np.empty((len(scaled), centres.shape[1]), np.float32)
        folds = _folds(len(scaled), number)
        for fold, means in enumerate(centres):
            scores[folds == fold] = scale * (scaled[folds == fold] @ means.T - 0.5 * np.square(means).sum(axis=1))
        scores[:, _QUIET] += np.where(end.speech[:size], -0.5, 1.0)
        likelihoods = np.exp(np.maximum(scores - scores.max(axis=1, keepdims=True), -20), dtype=np.float32)
        parts.append(open_ended_posteriors(likelihoods, end.chain, end.moves))
    folds = np.concatenate([_folds(len(part), number) for number, part in enumerate(parts)])
    return np.vstack([end.features[:size] for end in ends]), np.vstack(parts), folds


def _estimate(frames: Floats, posteriors: Floats, folds: Ints, classes: Floats, tied: bool) -> _Model:
    """Estimate each fold's means from the other folds, or a wrong alignment would vote for itself.

    A phone's states are `tied` while data are few.
    """

    def by_phone(values: Floats) -> Floats:
        return np.repeat(np.add.reduceat(values, np.arange(0, len(classes), POSITIONS), axis=1), POSITIONS, axis=1)

    counted = np.column_stack([np.ones(len(frames), np.float32), frames])
    by_fold = np.array([posteriors[folds == fold].T @ counted[folds == fold] for fold in range(_FOLDS)])
    counts, sums = np.split(by_fold.sum(axis=0) - by_fold, [1], axis=2)
    means = (by_phone(sums) + _PHONE_PRIOR * classes) / (by_phone(counts) + _PHONE_PRIOR)
    means = means if tied else (sums + _STATE_PRIOR * means) / (counts + _STATE_PRIOR)
    squares = np.square(frames).sum(axis=0) + (by_fold[..., :1] * means**2 - 2 * means * by_fold[..., 1:]).sum(
        axis=(0, 1)
    )
    deviations = np.sqrt(np.maximum(squares / len(frames), 1e-4))
    return _Model(means, deviations, float(np.log((frames.std(axis=0) + 1e-4) / deviations).sum()))


def _ends(lexicon: Lexicon, recording: Uncut) -> Iterator[_End]:
    kept = np.ones(len(recording.speech), bool)
    for start, stop in runs_of(~recording.speech):
        kept[start + _KEPT_SILENCE // 2 : max(stop - _KEPT_SILENCE // 2, 0)] = False
    links = [_QUIET]
    for word in recording.words:
        phones = [phone for phone in lexicon.spell_out([word]) if phone != SILENCE]
        if phones:
            links += [*(POSITIONS * phone + at for phone in phones for at in range(POSITIONS)), _QUIET]
    features = recording.features[kept]
    speech = recording.speech[kept]
    leaving = np.clip((len(links) - len(recording.words)) / (0.95 * speech.sum() + 1), 0.1, 0.8)
    for way in (1, -1):
        chain = np.array(links[::way])
        half = min(len(features) // 2 + 1, _MOST_AT_LAST)
        moves = np.where((chain == _QUIET)[:, None], [0.93, 0.07, 0], [1 - leaving, leaving, 0])
        moves[np.flatnonzero(chain[1:] == _QUIET)[:-1], 1:] = 0.15 * leaving, 0.85 * leaving  # a pause is optional
        moves[-1] = 1, 0, 0
        yield _End(features[::way][:half].copy(), speech[::way][:half], chain, moves)
