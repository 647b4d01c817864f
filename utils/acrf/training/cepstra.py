"""From a data directory's utterances to normalised cepstra, a speaker at a time."""

from collections.abc import Mapping, Sequence
from functools import lru_cache
from pathlib import Path

import numpy as np

from acrf.arrays import Floats
from acrf.corpora.corpus import by_speaker
from acrf.errors import AcrfError
from acrf.features.filterbank import log_mel, normalise_filterbanks
from acrf.features.front_end import analyse, normalise_speaker
from acrf.features.vad import detect_speech, with_pauses
from acrf.io import hdf5
from acrf.io.audio import streams_at_rates
from acrf.io.data_dir import FILES, Utterance, read_data_dir
from acrf.io.files import version_of
from acrf.pipeline.jobs import log

# A speaker with more is treated as several, which bounds memory and balances jobs. The less is for a small set.
_GROUP_SECONDS = (180, 600)
_SHARDS, _SHARD_SECONDS = (16, 512), 900
_PAUSES = 0.1  # of a speaker's frames: so few that are not speech are just the pauses of cut utterances


def read_utterances(folder: Path) -> list[Utterance]:
    """A data directory that must be in order."""
    problems: list[str] = []
    utterances = read_data_dir(folder, problems)
    if problems:
        raise AcrfError("\n".join(problems[:10]))
    return utterances


def utterances_by_id(folder: Path) -> Mapping[str, Utterance]:
    """For jobs, each of which would otherwise read all of a large corpus's lists."""
    return _by_id(folder, hdf5.provenance.get(), *(version_of(folder / name) for name in FILES))


@lru_cache(maxsize=1)
def _by_id(folder: Path, *_versions: object) -> Mapping[str, Utterance]:
    return {utterance.id: utterance for utterance in read_utterances(folder)}


def plan_shards(utterances: list[Utterance], seconds: dict[str, float], most: int) -> list[list[list[Utterance]]]:
    """Shards of about equal length, each a list of speakers' utterances. If `most` is 0, it follows the data."""
    total, groups = sum(seconds.values()), list[list[Utterance]]()
    most = most or int(np.clip(2 ** np.ceil(np.log2(total / _SHARD_SECONDS + 1e-9)), *_SHARDS))
    whole, piece = np.clip([total / most, total / most / 4], *_GROUP_SECONDS)  # small pieces fill shards evenly
    for spoken in by_speaker(utterances):
        ends = np.cumsum([seconds[utterance.id] for utterance in spoken])
        pieces = int(ends[-1] // piece) + 1 if ends[-1] > whole else 1
        piece_of = np.minimum(ends * pieces // (ends[-1] + 1e-6), pieces - 1)
        groups += filter(None, ([u for u, at in zip(spoken, piece_of) if at == own] for own in range(pieces)))
    shards: list[list[list[Utterance]]] = [[] for _ in range(min(most, len(groups)))]
    loads = np.zeros(len(shards))
    for length, group in sorted(((sum(seconds[u.id] for u in g), g) for g in groups), key=lambda item: -item[0]):
        shards[loads.argmin()].append(group)
        loads[loads.argmin()] += length + 1e-3
    return shards


def speaker_cepstra(
    utterances: Sequence[Utterance], rate: int, dither: float, speed: float = 1.0, pitch: bool = False
) -> list[Floats]:
    """Normalised together, by their speech. An utterance whose audio cannot be read gets no frames, and a warning.

    Only copied recipes give a `speed`.
    """
    return cepstra_at_speeds(utterances, rate, dither, [speed], pitch)[0]


def cepstra_at_speeds(
    utterances: Sequence[Utterance], rate: int, dither: float, speeds: Sequence[float], pitch: bool
) -> list[list[Floats]]:
    """`speaker_cepstra` at each. Audio is decoded only once."""
    found = [list[Floats]() for _ in speeds]
    for utterance in utterances:
        try:
            streams = streams_at_rates(utterance.clip, [round(rate / speed) for speed in speeds])
            heard = [analyse(stream, rate, dither, pitch) for stream in streams]
        except AcrfError as problem:
            log.warning(f"{utterance.id} is skipped: {problem}")
            heard = [analyse([], rate, dither, pitch)] * len(speeds)
        for own, cepstra in zip(found, heard):
            own.append(cepstra)
    return list(map(_normalised, found))


def filterbanks_at_speeds(
    utterances: Sequence[Utterance], rate: int, lengths: Mapping[float, Sequence[int]]
) -> list[list[Floats]]:
    """One speaker's, normalised. `lengths` has each utterance's frames of cepstra, at each speed that is wanted."""
    found = [list[Floats]() for _ in lengths]
    for number, utterance in enumerate(utterances):
        streams = streams_at_rates(utterance.clip, [round(rate / speed) for speed in lengths])
        for own, stream, frames in zip(found, streams, lengths.values()):
            own.append(log_mel(stream if frames[number] else [], rate))  # without cepstra, it could not be read
            if len(own[-1]) != frames[number]:
                raise AcrfError(f"{utterance.clip.path}: has changed since stage 1. Run again from --stage 1.")
    return list(map(normalise_filterbanks, found))


def _normalised(cepstra: list[Floats]) -> list[Floats]:
    counted = [with_pauses(detect_speech(values)) for values in cepstra]
    others = sum(int((~own).sum()) for own in counted) > _PAUSES * sum(map(len, counted))
    return normalise_speaker(cepstra, counted if others else None)
