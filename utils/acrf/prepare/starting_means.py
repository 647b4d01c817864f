"""Rough guesses at how phones sound, for a flat start that has little else to go on. Any of them may be wrong."""

import unicodedata
from collections.abc import Iterator, Sequence

import numpy as np

from acrf.arrays import Bools, Floats, Ints
from acrf.lang.hmm import POSITIONS, SILENCE
from acrf.lang.lexicon import NON_SPEECH, Lexicon

_VOWELS = "aeiouɑɛɪɔʊəæøɨ"
# Letters, and the frames that they are usually like: quantiles of speech's energy, tilt and second cepstrum.
_SOUNDS = {
    "szʃfc": ((0, 1), (0, 0.07), (0, 1)),
    "mnŋɲ": ((0.15, 0.6), (0.6, 1), (0, 1)),
    "ptkbdg": ((0, 0.25), (0, 1), (0, 1)),
    "aoɑɔ": ((0.6, 1), (0, 1), (0, 0.45)),
    "iyɪ": ((0.4, 1), (0, 1), (0.65, 1)),
}


def starting_means(lexicon: Lexicon, transcripts: Sequence[Ints], features: Floats, speech: Bools) -> Iterator[Floats]:
    """Means to try, each (monophone states, dimensions): from the phones' names if Latin, then from the text."""
    spoken = features[speech]
    energy = features[:, 0]
    ranks = spoken[:, :3].argsort(axis=0).argsort(axis=0) / len(spoken)
    loud = ranks[:, 0] >= 0.55
    pause = features[energy <= np.quantile(energy, 0.1)].mean(axis=0)

    def by_loudness(vowels: Bools) -> Floats:
        means = np.where(vowels[:, None], spoken[loud].mean(axis=0), spoken[~loud].mean(axis=0))
        means[SILENCE] = pause
        return means

    letters = [" " if p in NON_SPEECH else unicodedata.normalize("NFD", p.lower())[0] for p in lexicon.phones]
    if (vowels := np.isin(letters, list(_VOWELS))).any():
        means = by_loudness(vowels)
        for names, limits in _SOUNDS.items():
            low, high = np.transpose(limits)
            if (like := ((low <= ranks) & (ranks < high)).all(axis=1)).any():
                means[np.isin(letters, list(names))] = spoken[like].mean(axis=0)
        yield np.repeat(means, POSITIONS, axis=0)
    side = _two_classes(lexicon, transcripts)
    yield from (np.repeat(by_loudness(vowels), POSITIONS, axis=0) for vowels in (side, ~side))


def _two_classes(lexicon: Lexicon, transcripts: Sequence[Ints]) -> Bools:
    """The split of the phones that the text alternates across most. One side is roughly the vowels."""
    beside = np.zeros((len(lexicon.phones),) * 2)
    for phones in (np.array(lexicon.spell_out(words), int) for words in transcripts):
        np.add.at(beside, (phones[:-1], phones[1:]), 1)
    beside += beside.T
    np.fill_diagonal(beside, 0)
    scale = 1 / np.sqrt(beside.sum(axis=1) + 1)
    return np.linalg.eigh(scale[:, None] * beside * scale)[1][:, 0] > 0
