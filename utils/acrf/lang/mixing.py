"""Mixing two n-gram models into one."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from acrf.arrays import Floats, Ints
from acrf.io.arpa import END, START, LanguageModel, Ngrams
from acrf.lang.ngram import NEVER, NgramIndex, estimate

_HELD_OUT = 10  # one sentence in so many
_MODERATE_SHARES = np.arange(0.1, 0.91, 0.05)
_SHARES = np.array([0.01, 0.02, 0.05, *_MODERATE_SHARES, 0.95, 0.98, 0.99])


def mixed(first: LanguageModel, second: LanguageModel, share: float) -> LanguageModel:
    """Each n-gram of either has its interpolated probability, with `share` from the second. The rest back off."""
    vocabulary = list(dict.fromkeys([*first.vocabulary, *second.vocabulary]))
    models = [_over(model, vocabulary) for model in (first, second)]
    indexes, orders = [NgramIndex(model) for model in models], list[Ngrams]()
    for order in range(1, max(len(model.orders) for model in models) + 1):
        grams = np.unique(np.concatenate([m.orders[order - 1].words for m in models if len(m.orders) >= order]), axis=0)
        a, b = (index.score(grams[:, -len(model.orders) :]) for index, model in zip(indexes, models))
        log_prob = np.logaddexp(np.log(1 - share) + a, np.log(share) + b)
        if orders:
            orders[-1] = replace(orders[-1], backoff=_backoffs(LanguageModel(vocabulary, orders), grams, log_prob))
        orders.append(Ngrams(grams, log_prob.astype(np.float32), np.zeros(len(grams), np.float32)))
    return LanguageModel(vocabulary, orders)


def with_text(model: LanguageModel, sentences: Sequence[list[str]]) -> LanguageModel:
    """Mixed with a model of the sentences, in the proportion that suits some held out from that."""
    order, held = max(len(model.orders), 2), sentences[::_HELD_OUT]
    trial = estimate((words for at, words in enumerate(sentences) if at % _HELD_OUT), order)
    return mixed(model, estimate(sentences, order), best_share(model, trial, held, _MODERATE_SHARES))


def best_share(
    first: LanguageModel, second: LanguageModel, sentences: Sequence[list[str]], shares: Floats = _SHARES
) -> float:
    """The second's share in the mix under which the sentences are likeliest."""
    a, b = (np.exp(word_scores(model, sentences)) for model in (first, second))
    known = np.maximum(a, b) > np.exp(NEVER / 2)
    return float(max(shares, key=lambda share: np.log((1 - share) * a[known] + share * b[known]).sum()))


def word_scores(model: LanguageModel, sentences: Sequence[list[str]]) -> Floats:
    """The log probability of each word and each sentence's end, in turn. A word that it lacks has next to none."""
    model = _over(model, list(dict.fromkeys([*model.vocabulary, START, END, *(w for s in sentences for w in s)])))
    number, order = {word: at for at, word in enumerate(model.vocabulary)}, len(model.orders)
    rows = ([number[word] for word in [START] * order + [*sentence, END]] for sentence in sentences)
    return NgramIndex(model).score(
        np.array([row[at : at + order] for row in rows for at in range(1, len(row) - order + 1)])
    )


def _over(model: LanguageModel, vocabulary: list[str]) -> LanguageModel:
    """Renumbered. The words that it lacks are never said."""
    number = {word: at for at, word in enumerate(vocabulary)}
    ids = np.array([number[word] for word in model.vocabulary], np.int32)
    log_prob, backoff = np.full(len(vocabulary), NEVER, np.float32), np.zeros(len(vocabulary), np.float32)
    log_prob[ids], backoff[ids] = model.orders[0].log_prob, model.orders[0].backoff
    unigrams = Ngrams(np.arange(len(vocabulary), dtype=np.int32)[:, None], log_prob, backoff)
    return LanguageModel(vocabulary, [unigrams, *(replace(t, words=ids[t.words]) for t in model.orders[1:])])


def _backoffs(lower: LanguageModel, grams: Ints, log_prob: Floats) -> Floats:
    """For the longest n-grams of `lower`: what makes the words after each sum to one."""
    index, size = NgramIndex(lower), len(lower.orders[-1].words)
    history = index.find(grams[:, :-1]) - (len(index.log_prob) - size)
    known = history >= 0
    listed, shorter = (
        np.bincount(history[known], np.exp(p[known]), size) for p in (log_prob, index.score(grams[:, 1:]))
    )
    return np.log(np.maximum(1 - listed, 1e-6) / np.maximum(1 - shorter, 1e-6)).astype(np.float32)
