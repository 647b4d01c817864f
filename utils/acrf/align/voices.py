"""The voices in one speaker's recordings, each normalised and adapted to by itself.

There is usually one. A long recording with a plain transcript may have several, and diarisation finds them.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from acrf.align.options import AlignerOptions
from acrf.arrays import Bools, Floats, Ints
from acrf.features.filterbank import after_pitch, normalise_filterbanks
from acrf.features.front_end import apply_transform, normalise_speaker
from acrf.features.recording import Recording
from acrf.features.vtln import warped
from acrf.gmm.mixtures import quadratic_features
from acrf.search.scores import Occupancy
from acrf.system.adaptation import MOST_FRAMES, fit_transform
from acrf.system.diarisation import find_turns
from acrf.system.likelihood_ratio import ubm_scores
from acrf.system.model import System
from acrf.timebase import Frames

Transforms = dict[int, Floats]  # each voice's fMLLR transform
_WARPING_FRAMES: Frames = 2000  # from which a voice's warp is chosen
_BLIND_FRAMES: Frames = 6000  # from which its transform is estimated without a transcript


class Voices:
    """Which voice each frame has, and the recordings' cepstra after VTLN and CMVN by voice."""

    def __init__(self, system: System, recordings: Sequence[Recording], options: AlignerOptions) -> None:
        self._recordings = recordings
        self._labels: list[Ints] = []
        self._count = 1  # voice 0 is that of every recording that has only one
        for recording in recordings:
            self._labels.append(self._voices_in(recording, options))
        self.cepstra = [np.empty_like(recording.cepstra) for recording in recordings]
        counted = [recording.speech_with_pauses for recording in recordings]
        self._warps = [self._best_warp(system, voice, counted, options) for voice in range(self._count)]
        self.normalise(counted)

    def normalise(self, counted: Sequence[Bools]) -> None:
        """Set `cepstra` afresh, by the means and variances of each voice's `counted` frames."""
        for voice, warp in enumerate(self._warps):
            masks = [labels == voice for labels in self._labels]
            raw = [warped(r.cepstra[mask], warp, r.rate) for r, mask in zip(self._recordings, masks)]
            normalised = normalise_speaker(raw, [kept[mask] for kept, mask in zip(counted, masks)], steadied=True)
            for cepstra, mask, frames in zip(self.cepstra, masks, normalised):
                cepstra[mask] = frames

    def features(self, system: System, number: int, transforms: Transforms) -> Floats:
        """One recording's features, with each voice's transform if it has one."""
        labels = self._labels[number]
        if not labels.any():
            return system.front_end.features(self.cepstra[number], transforms.get(0))
        features = system.front_end.features(self.cepstra[number])
        for voice, transform in transforms.items():
            features[labels == voice] = apply_transform(features[labels == voice], transform)
        return features

    @cached_property
    def filterbanks(self) -> list[Floats | None]:
        """Each recording's, normalised by voice and after any pitch features, if they were computed."""
        raw = [recording.filterbanks for recording in self._recordings if recording.filterbanks is not None]
        normalised = [np.empty_like(frames) for frames in raw]
        for voice in range(self._count):
            masks = [labels == voice for labels in self._labels]
            for whole, mask, own in zip(normalised, masks, normalise_filterbanks([f[m] for f, m in zip(raw, masks)])):
                whole[mask] = own
        return list(map(after_pitch, self.cepstra, normalised)) or [None] * len(self._recordings)

    def adapt(self, system: System, chosen: Sequence[Bools], alignments: Sequence[Ints]) -> Transforms:
        """Transforms that suit the `chosen` frames to their aligned states."""
        if system.adapter is None:
            return {}
        states = np.concatenate([system.hmm.states_of(alignment) for alignment in alignments])
        return {
            voice: fit_transform(system.hmm, system.adapter.adapted, raw, Occupancy.of_path(states[frames]), None, 2)
            for voice, (frames, raw) in self._spread(system, chosen, MOST_FRAMES).items()
        }

    def adapt_blindly(self, system: System) -> Transforms:
        """Transforms that owe nothing to the transcripts, so cannot flatter them: each frame takes its best state."""
        if system.adapter is None:
            return {}
        transforms: Transforms = {}
        speech = [recording.speech for recording in self._recordings]
        for voice, (_, raw) in self._spread(system, speech, _BLIND_FRAMES).items():
            start = None
            for gmm in (system.adapter.unadapted, system.adapter.adapted):
                features = raw if start is None else apply_transform(raw, start)
                states = (quadratic_features(features) @ gmm.collapsed.linear.T).argmax(axis=1).astype(np.int32)
                start = fit_transform(system.hmm, system.adapter.adapted, raw, Occupancy.of_path(states), start, 2)
                transforms[voice] = start
        return transforms

    def _spread(self, system: System, chosen: Sequence[Bools], most: Frames) -> dict[int, tuple[Ints, Floats]]:
        """For each voice, `most` of its `chosen` frames at most: their places in all the recordings, and features."""
        labels = np.where(np.concatenate(chosen), np.concatenate(self._labels), -1)
        taken = np.zeros(len(labels), bool)
        for voice in range(self._count):
            frames = np.flatnonzero(labels == voice)
            taken[frames[:: len(frames) // most + 1]] = True
        masks = np.split(taken, np.cumsum([len(cepstra) for cepstra in self.cepstra])[:-1])
        raw = np.concatenate([system.front_end.features(c)[mask] for c, mask in zip(self.cepstra, masks)])
        places = np.flatnonzero(taken)
        voices = labels[places]
        return {voice: (places[voices == voice], raw[voices == voice]) for voice in np.unique(voices).tolist()}

    def _voices_in(self, recording: Recording, options: AlignerOptions) -> Ints:
        """Each frame's voice. A pause goes with the turn before it."""
        if recording.speech.sum() >= options.least_for_diarisation:
            turns = find_turns(recording)
            if voices := max(turn.speaker for turn in turns):
                latest = np.searchsorted([turn.start for turn in turns[1:]], np.arange(len(recording.speech)), "right")
                self._count += voices + 1
                return np.array([self._count - 1 - turn.speaker for turn in turns], np.int16)[latest]
        return np.zeros(len(recording.speech), np.int16)

    def _best_warp(self, system: System, voice: int, counted: Sequence[Bools], options: AlignerOptions) -> float:
        """The factor under which a voice is likeliest by the UBM, which needs no transcript."""
        parts = (
            recording.cepstra[kept & (labels == voice)][:_WARPING_FRAMES]
            for recording, kept, labels in zip(self._recordings, counted, self._labels)
        )
        cepstra = np.concatenate(list(parts))
        cepstra = cepstra[np.arange(len(cepstra)) // 100 % (len(cepstra) // _WARPING_FRAMES + 1) == 0]  # whole seconds
        if not len(cepstra):
            return 1.0

        def merit(warp: float) -> float:
            (normalised,) = normalise_speaker([warped(cepstra, warp, system.front_end.sample_rate)], steadied=True)
            likelihood = ubm_scores(system.first_pass, system.front_end.features(normalised)).mean()
            return likelihood - options.least_warping_gain if warp != 1 else likelihood

        return max(options.warps, key=merit)
