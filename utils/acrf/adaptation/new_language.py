"""The lexicon, phones and language models of a model that is being fitted to a user's corpus."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from acrf import limits
from acrf.adaptation.new_phones import with_phones
from acrf.corpora.language import phone_sentence
from acrf.errors import AcrfError
from acrf.lang import ngram
from acrf.lang.decoding_graph import compile_graph
from acrf.lang.lexicon import NON_SPEECH, Lexicon
from acrf.lang.merging import respelt
from acrf.system.boundary_model import BoundaryModel
from acrf.system.decoding import Weights
from acrf.system.recogniser import Recogniser
from acrf.system.vocabulary import Vocabulary
from acrf.system.word_graph import with_word_graph

_OFTEN = 10  # times that a phone is said, for it to get states of its own


def with_lexicon(recogniser: Recogniser, vocabulary: Vocabulary, sentences: Sequence[list[str]]) -> Recogniser:
    """The recogniser with the user's words and phones as its own, and the corpus's OOV words as G2P has them."""
    entries = vocabulary.written([*vocabulary.lexicon.words, *(word for words in sentences for word in words)])
    old_phones = recogniser.lexicon.phones
    recogniser = replace(recogniser, multilingual=False)
    if not vocabulary.stand_ins:
        return replace(recogniser, lexicon=Lexicon.build(entries, old_phones))
    lexicon = Lexicon.build(entries)
    if len(lexicon.phones) > limits.PHONES:
        raise AcrfError(
            f"the model would have {len(lexicon.phones)} phones, and the most is {limits.PHONES}. Merge rare ones."
        )
    stand_ins = vocabulary.origins
    origins = [[old_phones.index(phone) for phone in stand_ins[name]] for name in lexicon.phones]
    said = Counter(phone for words in sentences for phone in lexicon.spell_out(map(lexicon.index.__getitem__, words)))
    apart = np.array([phone >= len(NON_SPEECH) and said[phone] >= _OFTEN for phone in range(len(origins))])
    sides = np.ix_([phones[-1] for phones in origins], [phones[0] for phones in origins])
    return replace(
        recogniser,
        lexicon=lexicon,
        systems={name: with_phones(system, origins, apart) for name, system in recogniser.systems.items()},
        boundaries=recogniser.boundaries and BoundaryModel(recogniser.boundaries.weights[sides]),
        letters=recogniser.letters and not vocabulary.foreign,
    )


def with_graphs(recogniser: Recogniser, vocabulary: Vocabulary, sentences: Sequence[list[str]]) -> Recogniser:
    """The recogniser with graphs for its new lexicon. The old language models have a say unless it is foreign."""
    lexicon = recogniser.lexicon
    decodings = dict(recogniser.decodings)
    if vocabulary.foreign:  # the weights were tuned for other words
        for unit, decoding in decodings.items():
            streams = recogniser.systems[decoding.system].stream_names
            decodings[unit] = replace(decoding, weights=Weights.untuned(streams, unit))
    if vocabulary.stand_ins and (phones := decodings.get("phone")):
        spelt = [phone_sentence(lexicon, map(lexicon.index.__getitem__, sentence)) for sentence in sentences]
        bigram = ngram.estimate(spelt, 2, lexicon.phones[len(NON_SPEECH) :])
        pause = recogniser.systems[phones.system].phone_pause
        decodings["phone"] = replace(phones, graph=compile_graph(Lexicon.of_phones(lexicon.phones), bigram, pause))
    keeps_subwords = not vocabulary.stand_ins and all(user.adds for user in vocabulary.users)
    recogniser = replace(recogniser, decodings=decodings, piece_lm=recogniser.piece_lm if keeps_subwords else None)
    if vocabulary.foreign:
        word_lm = ngram.estimate(sentences, 3, filter(vocabulary.speller.units, lexicon.words))
        return with_word_graph(replace(recogniser, word_lm=word_lm), keeps_letter_lm=False)
    word_lm = respelt(recogniser.word_lm, lexicon.words, recogniser.writing)[0]
    return with_word_graph(replace(recogniser, word_lm=word_lm), added=vocabulary.users, sentences=sentences)
