"""Measure how the aligner treats right transcripts, wrong ones, and right ones with planted errors.

Usage: .venv/bin/python local/match_check.py MODEL CORPUS [LEXICON_OR_LETTERS]
CORPUS has a folder for each speaker, with a .txt beside each recording.
"""

import sys
import warnings
from collections.abc import Iterator, Sequence
from itertools import groupby
from pathlib import Path

import numpy as np

import acrf
from acrf.io.audio import find_audio

REPLACED = 0.07  # of the words, by another of the corpus's
ADDED = 0.03  # and so many have another put before them
MOST_SHARED = 0.25  # of a transcript's words may be in the one that is given in its place
THRESHOLD = 0.5  # of a confidence


def aligned(model: acrf.Model, paths: Sequence[Path], texts: Sequence[str]) -> Iterator[acrf.Alignment | None]:
    """Each folder adapts together. None stands for a recording that was refused."""
    for _, pairs in groupby(zip(paths, texts), lambda pair: pair[0].parent):
        audios, transcripts = zip(*pairs)
        for result in model.align_batch(audios, transcripts):
            yield result if isinstance(result, acrf.Alignment) else None


def flagged(alignments: Sequence[acrf.Alignment | None]) -> float:
    """The percentage that have a mark, or were refused."""
    return 100 * float(np.mean([alignment is None or bool(alignment.doubts) for alignment in alignments]))


def lost(alignments: Sequence[acrf.Alignment | None]) -> float:
    """The percentage of words that were passed over."""
    return 100 * float(np.mean([word.confidence == 0 for found in alignments if found for word in found.words]))


def swapped(texts: Sequence[str], random: np.random.Generator) -> list[str]:
    """For each transcript, another one that has few of its words."""
    sets = [set(text.lower().split()) for text in texts]

    def differ(a: set[str], b: set[str]) -> bool:
        return len(a & b) <= MOST_SHARED * min(len(a), len(b))

    return [texts[random.choice([n for n, other in enumerate(sets) if differ(words, other)])] for words in sets]


def planted(text: str, pool: Sequence[str], random: np.random.Generator) -> list[tuple[str, bool]]:
    """The words with some errors, and whether each is one."""
    words = []
    for word in text.split():
        other = pool[int(random.integers(len(pool)))]
        draw = random.random() if other.lower() != word.lower() else 1.0
        if draw < REPLACED + ADDED:
            words.append((other, True))
        if draw >= REPLACED:
            words.append((word, False))
    return words


def confidences(model: acrf.Model, paths: Sequence[Path], texts: Sequence[str]) -> tuple[np.ndarray, np.ndarray]:
    """Each word's confidence in transcripts with planted errors, and whether it is one."""
    random = np.random.default_rng(0)
    pool = [word for text in texts for word in text.split()]
    spoilt = [planted(text, pool, random) for text in texts]
    results = aligned(model, paths, [" ".join(word for word, _ in words) for words in spoilt])
    rows = [
        (token.confidence, is_wrong)
        for found, words in zip(results, spoilt)
        if found and len(found.words) == len(words)
        for token, (_, is_wrong) in zip(found.words, words)
    ]
    scores, wrong = np.array(rows).T
    return scores, wrong > 0


def measure(model: acrf.Model, corpus: Path) -> dict[str, float]:
    """In percent, but for the last two."""
    paths = [path for path in find_audio(corpus) if path.with_suffix(".txt").exists()]
    texts = [path.with_suffix(".txt").read_text(encoding="utf-8-sig") for path in paths]
    others = swapped(texts, np.random.default_rng(0))
    mixed = list(aligned(model, paths, [texts[n] if n % 5 else others[n] for n in range(len(texts))]))
    scores, wrong = confidences(model, paths, texts)
    doubted = scores < THRESHOLD
    return {
        "right_marked": flagged(list(aligned(model, paths, texts))),
        "wrong_marked": flagged(list(aligned(model, paths, others))),
        "few_wrong_marked": flagged(mixed[::5]),
        "precision": 100 * wrong[doubted].mean(),
        "recall": 100 * doubted[wrong].mean(),
        "errors": wrong.sum(),
        "errors_expected": (1 - scores).sum(),
    }


def main(name: str, corpus: Path, lexicon: str | None = None) -> None:
    warnings.simplefilter("ignore", acrf.AcrfWarning)
    for figure, value in measure(acrf.load(name, lexicon=lexicon), corpus).items():
        print(f"{figure}: {value:.1f}")


if __name__ == "__main__":
    if len(sys.argv) not in (3, 4):
        sys.exit(__doc__)
    main(sys.argv[1], Path(sys.argv[2]), *sys.argv[3:])
