"""The lexicon, phones and language models of a model that is being fitted to a user's corpus."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from acrf import limits
from acrf.adaptation.new_phones import with_phones
from acrf.api.vocabulary import Vocabulary, kept_open
from acrf.corpora.language import phone_sentence, respelt, with_words
from acrf.errors import AcrfError
from acrf.io.arpa import LanguageModel
from acrf.lang import ngram
from acrf.lang.decoding_graph import compile_graph
from acrf.lang.lexicon import NON_SPEECH, Lexicon
from acrf.lang.mixing import with_text
from acrf.system.decoding import Weights
from acrf.system.recogniser import Recogniser
from acrf.system.refinement import BoundaryModel

_OFTEN = 10  # times that a phone is said, for it to get states of its own


def with_lexicon(recogniser: Recogniser, vocabulary: Vocabulary, sentences: Sequence[list[str]]) -> Recogniser:
    """The user's words and phones become the model's own, and so do the corpus's words, as they were guessed."""
    entries = vocabulary.written([*vocabulary.lexicon.words, *(word for words in sentences for word in words)])
    if not vocabulary.stand_ins:
        return replace(recogniser, lexicon=Lexicon.build(entries, recogniser.lexicon.phones))
    lexicon, old = Lexicon.build(entries), recogniser.lexicon.phones
    if len(lexicon.phones) > limits.PHONES:
        raise AcrfError(
            f"the model would have {len(lexicon.phones)} phones, and the most is {limits.PHONES}. Merge rare ones."
        )
    stand_ins = vocabulary.origins
    origins = [[old.index(phone) for phone in stand_ins[name]] for name in lexicon.phones]
    said = Counter(phone for words in sentences for phone in lexicon.spell_out(map(lexicon.index.__getitem__, words)))
    apart = np.array([phone >= len(NON_SPEECH) and said[phone] >= _OFTEN for phone in range(len(origins))])
    systems = {name: with_phones(system, origins, apart) for name, system in recogniser.systems.items()}
    sides = np.ix_([phones[-1] for phones in origins], [phones[0] for phones in origins])
    boundaries = recogniser.boundaries and BoundaryModel(recogniser.boundaries.weights[sides])
    letters = recogniser.letters and not vocabulary.foreign
    return replace(recogniser, lexicon=lexicon, systems=systems, boundaries=boundaries, letters=letters)


def with_graphs(recogniser: Recogniser, vocabulary: Vocabulary, sentences: Sequence[list[str]]) -> Recogniser:
    """The old language models have a say unless the language is another."""
    lexicon, decodings = recogniser.lexicon, dict(recogniser.decodings)
    for unit, decoding in recogniser.decodings.items() if vocabulary.foreign else ():  # tuned for other words
        decodings[unit] = replace(
            decoding, weights=Weights.untuned(recogniser.systems[decoding.system].stream_names, unit)
        )
    word_lm = _word_lm(recogniser, vocabulary, sentences)
    if words := decodings.get("word"):
        decodings["word"] = replace(
            words, graph=compile_graph(lexicon, word_lm, recogniser.systems[words.system].word_pause)
        )
    if vocabulary.stand_ins and (phones := decodings.get("phone")):
        spelt = [phone_sentence(lexicon, map(lexicon.index.__getitem__, sentence)) for sentence in sentences]
        bigram = ngram.estimate(spelt, 2, lexicon.phones[len(NON_SPEECH) :])
        pause = recogniser.systems[phones.system].phone_pause
        decodings["phone"] = replace(phones, graph=compile_graph(Lexicon.of_phones(lexicon.phones), bigram, pause))
    closed = replace(recogniser, word_lm=word_lm, decodings=decodings, piece_lm=None)
    is_open = not vocabulary.stand_ins and all(user.adds for user in vocabulary.users)
    return kept_open(recogniser, closed, vocabulary.users, sentences) if is_open else closed


def _word_lm(recogniser: Recogniser, vocabulary: Vocabulary, sentences: Sequence[list[str]]) -> LanguageModel:
    words, speller = recogniser.lexicon.words, vocabulary.speller
    if vocabulary.foreign:
        return ngram.estimate(sentences, 3, filter(speller.units, words))
    given = {speller.find(word) or word: 0 for user in vocabulary.users for word in user.written if speller.units(word)}
    return with_words(with_text(respelt(recogniser.word_lm, words, recogniser.writing)[0], sentences), given)
