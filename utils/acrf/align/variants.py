"""Which of its pronunciations each word of an aligned utterance was heard to have."""

from collections import defaultdict
from itertools import pairwise

from acrf.align.result import Variant
from acrf.align.utterance import AlignedUtterance


def variants_heard(utterance: AlignedUtterance) -> list[Variant]:
    """One for each token. A token of several words, such as `well-known`, has theirs in a row."""
    segments = utterance.refinement.segments
    said = defaultdict(list)
    for position, phone in zip(segments.word.tolist(), segments.phone.tolist()):
        said[position].append(phone)
    variants = []
    for first, stop in pairwise(utterance.first_word.tolist()):
        placed = (position for position in range(first, stop) if position in said)
        ways = [utterance.vocabulary.derivation(utterance.words[position], said[position]) for position in placed]
        variants.append(
            Variant(
                phones=" ".join(phone for way in ways for phone in way.phones),
                dictionary=" ".join(phone for way in ways for phone in way.listed),
                rules=tuple(rule for way in ways for rule in way.rules),
            )
        )
    return variants
