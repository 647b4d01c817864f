"""Seeing from its words alone whether a text is in a model's language."""

import warnings
from collections import Counter
from collections.abc import Sequence

import numpy as np

from acrf.errors import AcrfWarning
from acrf.lang.lexicon import NON_SPEECH
from acrf.system.recogniser import Recogniser
from acrf.system.user_lexicon import UserLexicon
from acrf.system.vocabulary import Vocabulary
from acrf.writing.numerals import language_part
from acrf.writing.phone_sets import notation_of

_ENOUGH_TEXT = 100_000  # characters, spread over the texts
_FULL_VOCABULARY = 10_000  # words. A smaller lexicon lacks much of any text, in its own language too
_COMMONEST = 300  # words of the language model. They are about half of running English
_TELLING_LETTERS = 3  # shorter words, such as a, no and me, are common in many languages
_MOST_COMMON_SHARE = 0.15  # of the longer words of a foreign text, that may be among those by chance
_LEAST_UNKNOWN_SHARE = 0.3  # of its different words. CMUdict's names make up many of any language's short ones
_LEAST_UNKNOWN = 8  # different words. Fewer may be a list of names or of made-up words
_MANY_NAMES = 100  # from so many unknown words on, those with capitals count too
_GLANCE = 2000  # characters, which show whether a speaker uses the model's language
_LEAST_KNOWN = 3  # different words that are long enough to tell
_LEAST_KNOWN_SHARE = 0.8  # of the longer words


def is_another_language(texts: Sequence[str], recogniser: Recogniser, vocabulary: Vocabulary) -> bool:
    """Whether most words are in letters that the model does not know; or it is of English, and the words are not.

    It is never so for a model that could not stand in for another language, since its phones are not known sounds.
    """
    lexicon = vocabulary.lexicon
    speller = vocabulary.speller
    texts = [text[:_ENOUGH_TEXT] for text in texts]
    step = sum(map(len, texts)) // _ENOUGH_TEXT + 1
    tokens = [token for text in texts[::step] for token in speller.tokens(text)]
    counts = Counter(word for token in tokens for word in token.words)
    words = {word: count for word, count in counts.items() if speller.units(word)}
    unknown = {word for word in words if word not in lexicon.index}
    if not unknown or len(unknown) < _LEAST_UNKNOWN_SHARE * len(words):
        return False

    alphabet = set("".join(lexicon.words).lower())
    unreadable = (word for word in unknown if 2 * sum(c in alphabet for c in word.lower()) <= len(word))
    if 2 * sum(words[word] for word in unreadable) > sum(words.values()):
        if not _has_known_sounds(recogniser):
            message = "the model has no sounds for the letters of most words. Give them with --lexicon or --letters."
            warnings.warn(message, AcrfWarning, stacklevel=4)
        return _has_known_sounds(recogniser)
    is_english = recogniser.writing and language_part(recogniser.writing.language) == "en"
    if not (is_english and _has_known_sounds(recogniser)) or len(lexicon.words) < _FULL_VOCABULARY:
        return False

    uncapitalised = {word for token in tokens if not token.text.istitle() for word in token.words}
    telling = unknown if len(unknown) >= _MANY_NAMES else unknown & uncapitalised
    # A letter such as ŋ or ɛ tells more than a word of English letters does.
    weight = sum(1 if alphabet.issuperset(word.lower()) else 3 for word in telling)
    if weight < _LEAST_UNKNOWN or len(telling) < _LEAST_UNKNOWN_SHARE * len(words):
        return False
    longer = {word.lower(): count for word, count in words.items() if len(word) >= _TELLING_LETTERS}
    common = sum(longer.get(word, 0) for word in _commonest_words(recogniser))
    return common <= _MOST_COMMON_SHARE * sum(longer.values())


def is_own_language(text: str, recogniser: Recogniser, own: Vocabulary, users: Sequence[UserLexicon]) -> bool:
    """Whether the text is plainly in the model's own language, and not in that of the user's lexicons."""
    if len(own.lexicon.words) < _FULL_VOCABULARY:
        return False
    words = [word for word in own.speller.sentence(text[:_GLANCE]) if len(word) >= _TELLING_LETTERS]
    known = [word for word in words if word in own.lexicon.index]
    if len(set(known)) < _LEAST_KNOWN or len(known) < _LEAST_KNOWN_SHARE * len(words):
        return False
    if any(2 * sum(word.lower() in user.lower_case for word in known) > len(known) for user in users):
        return False
    common = _commonest_words(recogniser)
    return sum(word.lower() in common for word in known) > _MOST_COMMON_SHARE * len(words)


def _has_known_sounds(recogniser: Recogniser) -> bool:
    """Phones with names in ASCII that are not ARPAbet may be anyone's own."""
    return not recogniser.letters and notation_of(recogniser.lexicon.phones[len(NON_SPEECH) :]) != "X-SAMPA"


def _commonest_words(recogniser: Recogniser) -> set[str]:
    model = recogniser.word_lm
    order = np.argsort(-model.orders[0].log_prob)[:_COMMONEST]
    return {model.vocabulary[number].lower() for number in order}
