"""Transcribing with a lexicon of 200,000 words and a trigram of 10 million n-grams, beside the corpus's own.

The large model is synthetic. It holds the corpus's, and adds made-up words and random n-grams by Zipf's law, so it
shows time and memory, and says nothing of accuracy.
"""

import shutil
import sys
from pathlib import Path

import numpy as np

from acrf import load
from acrf.arrays import Ints
from acrf.io.arpa import END, START, LanguageModel, Ngrams, read_arpa, write_arpa
from acrf.lang.lexicon import Entries, read_lexicon, write_lexicon
from acrf.lang.merging import with_words
from acrf.lang.ngram import NgramIndex
from timing import Bench, Row, cpu_seconds, timed

_WORDS, _NGRAMS = 200_000, (4_000_000, 5_800_000)
_LOAD = "import acrf, sys; acrf.load(sys.argv[1], lexicon=sys.argv[2], lm=sys.argv[3])"


def large_model(bench: Bench) -> list[Row]:
    lexicon, lm, cache = (bench.folder / "large" / name for name in ("lexicon.txt", "words.arpa", "cache"))
    if not lm.exists():
        write_large(bench.work / "data" / "lang", lexicon, lm)
    shutil.rmtree(cache, ignore_errors=True)
    command, log = [sys.executable, "-c", _LOAD, bench.work, lexicon, lm], bench.folder / "acrf.log"
    first, again = (timed(*command, log=log, ACRF_CACHE=str(cache)) for _ in range(2))
    files = list(bench.wavs("test"))[:20]
    small, large = (
        cpu_seconds(lambda model=model: model.transcribe_speaker(files), 2)[0]  # type: ignore[misc]
        for model in (load(bench.work), load(bench.work, lexicon=lexicon, lm=lm))
    )
    return [
        Row(
            "Loading a large lexicon and trigram, the first time", first.seconds, "s", note=f"{first.megabytes:.0f} MB"
        ),
        Row("Loading them again", again.seconds, "s", note=f"{again.megabytes:.0f} MB"),
        Row("Transcribing 20 files with them", large, "CPU s", "the corpus's own", small),
    ]


def write_large(lang: Path, lexicon: Path, lm: Path) -> None:
    random = np.random.default_rng(0)
    entries = _with_blends(read_lexicon(lang / "lexicon.txt", keep_stress=True), random)
    write_lexicon(lexicon, entries)
    model = with_words(read_arpa(lang / "words.arpa"), entries)
    index, ranked = NgramIndex(model), np.argsort(-model.orders[0].log_prob, kind="stable")
    ranked = ranked[~np.isin(ranked, [model.vocabulary.index(START), model.vocabulary.index(END)])]
    orders = [model.orders[0]]
    for own, size in zip(model.orders[1:], _NGRAMS):
        before = orders[-1].words[ranked] if len(orders) == 1 else random.permutation(orders[-1].words)
        before = before[before[:, -1] != model.vocabulary.index(END)]
        histories = before[_zipf(len(before), 2 * size, random)]
        drawn = np.unique(np.column_stack([histories, ranked[_zipf(len(ranked), 2 * size, random)]]), axis=0)
        drawn = random.permutation(drawn[index.find(drawn) < 0])[: size - len(own.words)].astype(np.int32)
        scores, backoffs = index.score(drawn).astype(np.float32) + 0.5, np.zeros(len(drawn), np.float32)
        columns = zip((own.words, own.log_prob, own.backoff), (drawn, np.minimum(scores, 0), backoffs))
        words, *values = map(np.concatenate, columns)
        order = np.lexsort(words.T[::-1])  # as toolkits write them
        orders.append(Ngrams(words[order], *(column[order] for column in values)))
    write_arpa(lm, LanguageModel(model.vocabulary, orders))


def _with_blends(entries: Entries, random: np.random.Generator) -> Entries:
    """A new word starts as one does and ends as another."""
    words, result = [(word, next(iter(ways))) for word, ways in entries.items()], dict(entries)
    while len(result) < _WORDS:
        (first, start), (second, end) = (words[at] for at in random.integers(len(words), size=2))
        result.setdefault(first + second, {start[:4] + end[-3:]: 1.0})
    return result


def _zipf(size: int, count: int, random: np.random.Generator) -> Ints:
    return (size ** random.random(count)).astype(int) - 1
