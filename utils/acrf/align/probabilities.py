"""Learning, from a speaker's own alignments, how likely each pronunciation is, and a pause after each word.

Counts are smoothed towards what is known already (Chen, Xu, Wu, Povey and Khudanpur, 2015). A rule's counts are
pooled over all words, so that what a speaker does with common words tells on their rare ones.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from acrf.align.frames import FrameAlignment
from acrf.align.refinement import PhoneSegments
from acrf.arrays import Floats, Ints, run_starts
from acrf.lang.lexicon import Lexicon
from acrf.lang.rules import RULE_ODDS
from acrf.lang.triphone_graph import PausingLexicon
from acrf.system.vocabulary import Vocabulary

# How many occurrences the prior counts as.
_WORD_PRIOR = 4.0
_RULE_PRIOR = 10.0
_WORD_PAUSE_PRIOR = 4.0
_SPEAKER_PAUSE_PRIOR = 50.0


class _Spoken(NamedTuple):
    word: int  # in the lexicon
    phones: tuple[int, ...]
    pauses: bool | None  # whether a pause follows it; None unless the transcript's next word does


def with_learnt_probabilities(
    lexicon: Lexicon,
    vocabulary: Vocabulary,
    transcripts: Sequence[Ints],
    alignments: Sequence[FrameAlignment],
    pause: float,
) -> PausingLexicon:
    """The lexicon with the probabilities that fit these alignments. `pause` is the model's, after any word."""
    spoken = [each for words, found in zip(transcripts, alignments) for each in _spoken(words, found)]
    lexicon = replace(lexicon, log_probs=_pronunciation_log_probs(lexicon, vocabulary, spoken))
    return PausingLexicon.of(lexicon, _pause_probs(len(lexicon.words), spoken, pause))


def _spoken(words: Ints, found: FrameAlignment) -> Iterator[_Spoken]:
    segments = PhoneSegments.of(found)
    phones = segments.phone.tolist()
    starts = run_starts(segments.word).tolist()
    runs = [run for run in zip(segments.word[starts].tolist(), starts, [*starts[1:], len(phones)]) if run[0] >= 0]
    for (position, start, stop), (following, next_start, _) in zip(runs, [*runs[1:], (-1, 0, 0)]):
        pauses = next_start > stop if following == position + 1 else None
        yield _Spoken(int(words[position]), tuple(phones[start:stop]), pauses)


def _pronunciation_log_probs(lexicon: Lexicon, vocabulary: Vocabulary, spoken: list[_Spoken]) -> Floats:
    """A word's likeliest pronunciation keeps its old weight, so that words with many are not put at a disadvantage."""
    has_choice = np.diff(lexicon.first_pronunciation) > 1
    heard = defaultdict[int, Counter[tuple[int, ...]]](Counter)
    for word, phones, _ in spoken:
        if has_choice[word]:
            heard[word][phones] += 1
    counts = {}
    rules = {}
    for word, said in heard.items():
        ways = [tuple(phones) for phones, _ in lexicon.pronunciations(word)]
        counts[word] = np.array([said[way] for way in ways])
        rules[word] = [vocabulary.derivation(lexicon.words[word], way).rules for way in ways]

    factors = _rule_factors(counts, rules)
    log_probs = lexicon.log_probs.copy()
    for word in heard:
        own = slice(*lexicon.first_pronunciation[word : word + 2])
        prior = np.exp(log_probs[own] + [sum(factors[rule] for rule in applied) for applied in rules[word]])
        shares = counts[word] + _WORD_PRIOR * prior / prior.sum()
        log_probs[own] = np.log(shares / shares.max()) + log_probs[own].max()
    return log_probs


def _rule_factors(counts: dict[int, Ints], rules: dict[int, list[tuple[str, ...]]]) -> dict[str, float]:
    """For each rule, the log of the odds that it applies where it can, over those that it started with."""
    applied = Counter[str]()
    passed = Counter[str]()
    for word, ways in rules.items():
        for rule in {rule for way in ways for rule in way}:
            for way, count in zip(ways, counts[word].tolist()):
                (applied if rule in way else passed)[rule] += count
    prior = _RULE_PRIOR / (1 + RULE_ODDS)
    return {rule: np.log((applied[rule] / RULE_ODDS + prior) / (passed[rule] + prior)) for rule in passed}


def _pause_probs(words: int, spoken: list[_Spoken], pause: float) -> Floats:
    followed = np.bincount([word for word, _, pauses in spoken if pauses is not None], minlength=words)
    paused = np.bincount([word for word, _, pauses in spoken if pauses], minlength=words)
    speakers = (paused.sum() + _SPEAKER_PAUSE_PRIOR * pause) / (followed.sum() + _SPEAKER_PAUSE_PRIOR)
    return (paused + _WORD_PAUSE_PRIOR * speakers) / (followed + _WORD_PAUSE_PRIOR)
