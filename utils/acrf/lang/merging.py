"""Making lexicons and language models from different sources agree on their words."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from acrf.io.arpa import END, START, LanguageModel, Ngrams
from acrf.lang.lexicon import Entries
from acrf.lang.ngram import NEVER
from acrf.writing.reading import speller_for
from acrf.writing.system import WritingSystem


def laid_over(base: Entries, additions: Entries, writing: WritingSystem | None = None) -> Entries:
    """Both lexicons. A word in both has the additions' pronunciations, whatever its case, in the base's spelling."""
    in_additions = speller_for(writing, additions).find
    in_base = speller_for(writing, base).find
    merged = {word: additions[added] if (added := in_additions(word)) else ways for word, ways in base.items()}
    return merged | {word: ways for word, ways in additions.items() if in_additions(in_base(word) or "") != word}


def respelt(
    model: LanguageModel, words: Iterable[str], writing: WritingSystem | None = None
) -> tuple[LanguageModel, list[str]]:
    """The model with its words in the lexicon's case, and those of them that the lexicon lacks."""
    speller = speller_for(writing, words)
    taken = set(model.vocabulary)
    vocabulary = []
    unknown = []
    for word in model.vocabulary:
        match = None if word in (START, END) else speller.find(word)
        vocabulary.append(match if match and match not in taken else word)
        taken.add(vocabulary[-1])
        if match is None and speller.units(word):
            unknown.append(word)
    return replace(model, vocabulary=vocabulary), unknown


def with_words(model: LanguageModel, words: Iterable[str]) -> LanguageModel:
    """The model with any of `words` that it lacks as unigrams, each as likely as its rarest word."""
    known = set(model.vocabulary)
    unigrams = model.orders[0]
    new = [word for word in words if word not in known]
    rarest = unigrams.log_prob[unigrams.log_prob > NEVER / 2].min()
    extended = Ngrams(
        np.arange(len(known) + len(new), dtype=np.int32)[:, None],
        np.pad(unigrams.log_prob, (0, len(new)), constant_values=rarest),
        np.pad(unigrams.backoff, (0, len(new))),
    )
    return LanguageModel(model.vocabulary + new, [extended, *model.orders[1:]])
