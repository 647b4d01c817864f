"""Utterance verification: the probability that a phrase of the transcript is what was said.

How well true words fit depends on the voice, the room and the language, so no fixed level tells them from false ones.
But in any voice, false words fit about as well as their own phones shuffled. So a phrase is compared with such decoys,
as a speaker is with a cohort in test normalisation (Auckenthaler, Carey and Lloyd-Thomas 2000).
"""

import math
from collections.abc import Iterator
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from acrf.align.frames import FrameAlignment
from acrf.align.options import AlignerOptions
from acrf.align.speaker import Speaker
from acrf.align.voices import Transforms
from acrf.arrays import Floats, Ints, offsets_of, run_starts
from acrf.gmm.mixtures import GmmScores, quadratic_features
from acrf.lang.hmm import POSITIONS, SILENCE, phone_segments
from acrf.lang.lexicon import Lexicon
from acrf.lang.triphone_graph import transcript_graph
from acrf.search.scores import ScoreTable
from acrf.search.viterbi import Path, viterbi
from acrf.system.model import GMM_SCALE, NETWORK_SCALE, System
from acrf.system.phrases import phrases, with_margins
from acrf.system.recogniser import Recogniser
from acrf.timebase import Frames

_LEAST_AGREEMENT = 0.8  # below which a network is too little trained to judge. An able one has 0.95
_EM_ROUNDS = 10
_SURE = 30.0  # the log-likelihood ratio of a phrase that needs no test
_MARGIN: Frames = 30  # of pause around a phrase
# A phrase's lead is how far it gets from its decoys towards each frame's best state, from 0 to 1. On children and
# learners, and with a GMM or a network alike, leads are about so distributed.
_FALSE_LEAD = 0.02
_TRUE_LEAD = 0.45
_OWN_TRUE_LEAD = 0.7  # with a spectral network, which has heard many voices, in its own language
_TRUE_SPREAD = 0.15  # from one voice to another
_CHANCE_SPREAD = 1.4  # of either kind, over the root of the phrase's frames


class _Word(NamedTuple):
    start: Frames
    end: Frames
    position: int


class Verifier:
    """Verifies one speaker's words with the best scores that the recogniser has: its network's, or else a GMM's."""

    def __init__(self, recogniser: Recogniser, speaker: Speaker) -> None:
        networks = (s for s in recogniser.systems.values() if s.acrf and s.acrf.tied and not s.encoder)
        self._system: System = next(networks, recogniser.aligning_system)
        is_own_language = not (recogniser.multilingual or self._system.allowance)
        is_sharp = is_own_language and self._system is recogniser.aligning_system and self._system.spectral
        self._true_lead = _OWN_TRUE_LEAD if is_sharp else _TRUE_LEAD
        self._speaker = speaker
        self._options = speaker.options
        self._has_able_network: bool | None = None  # the first phrase that is tested shows

    def probabilities(self, count: int | None = None) -> list[Floats]:
        """For each word of each recording, the probability that its phrase is right. Garbage is in no phrase.

        With a `count`, only the first so many recordings are tested.
        """
        transcripts = self._speaker.transcripts[:count]
        tested = [(number, *phrase) for number in range(len(transcripts)) for phrase in self._tested(number)]
        posteriors = _posteriors(np.array([log_ratio for _, _, log_ratio in tested]), self._options)
        probabilities = [np.ones(len(words)) for words in transcripts]
        for (number, positions, _), posterior in zip(tested, posteriors):
            probabilities[number][positions] = posterior
        return probabilities

    def _tested(self, number: int) -> Iterator[tuple[list[int], float]]:
        """One recording's phrases: the positions of each one's words, and the log-likelihood ratio that it is right."""
        found = self._speaker.found[number]
        features = None
        filterbanks = self._speaker.voices.filterbanks[number]
        for words, frames in self._phrases(found):
            positions = [word.position for word in words]
            unadapted = self._speaker.forced[number].llr[frames][found.in_word[frames]]
            if (unadapted.mean() - self._options.chance_llr) * math.sqrt(len(unadapted)) > self._options.sure_evidence:
                yield positions, _SURE
                continue
            if (network := self._system.spectral) and filterbanks is not None:
                scores = NETWORK_SCALE * network.scores(filterbanks[frames], groupings=1)
            else:
                if features is None:
                    features = self._speaker.voices.features(self._system, number, self._transforms)
                scores = self._scores(features[frames])
            scores -= scores.max(axis=1, keepdims=True)
            lead, length = self._lead([_phones_of(found, word) for word in words], scores)
            yield positions, _log_ratio(lead, length, self._true_lead)

    @cached_property
    def _transforms(self) -> Transforms:
        return self._speaker.voices.adapt_blindly(self._system)

    def _phrases(self, found: FrameAlignment) -> Iterator[tuple[list[_Word], Ints]]:
        """Runs of words, each with its frames and those of its pauses. Fillers and garbage are left out."""
        starts = run_starts(found.word, found.in_phone).tolist() if len(found.word) else []
        sounded = found.in_phone
        words = [_Word(a, b, int(found.word[a])) for a, b in pairwise([*starts, len(found.word)]) if sounded[a]]
        groups = phrases(words, math.inf, self._options.longest_phrase)
        usable = sounded | ~(found.in_word | found.in_filler)
        for group, (start, end) in zip(groups, with_margins(groups, _MARGIN, len(found.word))):
            yield group, int(start) + np.flatnonzero(usable[int(start) : int(end)])

    def _scores(self, features: Floats) -> Floats:
        """The frames' scaled state scores."""
        system = self._system
        if system.acrf and system.acrf.tied and self._has_able_network is not False:
            shortlists = system.acrf.codebook.shortlists(features)
            scores = NETWORK_SCALE * system.acrf.tied.scores(features, shortlists, groupings=1)
            if self._has_able_network is None:
                self._has_able_network = _agreement(scores, system, features) > _LEAST_AGREEMENT
        if not self._has_able_network:
            scores = GMM_SCALE * GmmScores(system.gmm, features).block(0, len(features), np.arange(system.gmm.states))
        return scores

    def _lead(self, words: list[Ints], scores: Floats) -> tuple[float, Frames]:
        """The lead of words with those phones, and the frames it was measured on. Each frame's best score is 0."""
        random = np.random.default_rng(0)
        edges = offsets_of([len(phones) for phones in words])[1:-1]
        shuffled = (np.split(random.permutation(np.concatenate(words)), edges) for _ in range(self._options.decoys))
        path = self._best_path(words, scores)
        gain = path.score - np.mean([self._best_path(decoy, scores).score for decoy in shuffled])
        spoken = np.flatnonzero(path.alignment // POSITIONS != SILENCE)
        shortfall = -scores[spoken, self._system.hmm.states_of(path.alignment)[spoken]].sum()
        return gain / max(gain + shortfall, shortfall / 2, 1e-3), len(spoken)

    def _best_path(self, words: list[Ints], scores: Floats) -> Path:
        """The words' phones have had room in these frames once, so there is always a path."""
        hmm = self._system.hmm
        names = self._speaker.lexicon.phones
        lexicon = Lexicon.build({str(n): {tuple(names[p] for p in word): 1.0} for n, word in enumerate(words)}, names)
        graph = transcript_graph([lexicon.index[str(n)] for n in range(len(words))], lexicon, self._system.word_pause)
        states = hmm.triphone_states(graph.triphones)
        path = viterbi(graph, states, GMM_SCALE * hmm.transitions, ScoreTable(scores), 1e9, len(graph.word))
        assert path
        return path


def _agreement(scores: Floats, system: System, features: Floats) -> float:
    """The share of the states that a network scores below the GMM's best, which is a half if it has learnt nothing."""
    best = (quadratic_features(features) @ system.gmm.collapsed.linear.T).argmax(axis=1)
    return float((scores < np.take_along_axis(scores, best[:, None], axis=1)).mean())


def _phones_of(found: FrameAlignment, word: _Word) -> Ints:
    return phone_segments(found.alignment[word.start : word.end])[0]


def _log_ratio(lead: float, frames: Frames, true_lead: float) -> float:
    """How much likelier such a lead is for a true phrase than for a false one."""
    by_chance = _CHANCE_SPREAD**2 / max(frames, 1)
    lead = max(lead, 0.0)  # lower is no likelier for a true phrase, although their leads are spread more widely

    def log_density(mean: float, variance: float) -> float:
        return -0.5 * ((lead - mean) ** 2 / variance + math.log(variance))

    return log_density(true_lead, by_chance + _TRUE_SPREAD**2) - log_density(_FALSE_LEAD, by_chance)


def _posteriors(log_ratios: Floats, options: AlignerOptions) -> Floats:
    """The probability that each phrase is right. The share that are right is estimated with it, by EM."""
    odds = 1.0
    for _ in range(_EM_ROUNDS):
        posteriors = 1 / (1 + np.exp(-log_ratios) / odds)
        right = posteriors.sum()
        odds = np.clip((right + 2) / (len(posteriors) - right + 1), options.least_prior_odds, options.most_prior_odds)
    return posteriors
