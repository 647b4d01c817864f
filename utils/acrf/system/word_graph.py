"""Giving a trained model other words, and compiling its decoding graph again."""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from acrf.errors import AcrfWarning
from acrf.io.arpa import LanguageModel
from acrf.lang import ngram
from acrf.lang.decoding_graph import compile_graph, compile_subword_graph
from acrf.lang.lexicon import Lexicon
from acrf.lang.merging import laid_over, respelt, with_words
from acrf.lang.mixing import with_text
from acrf.lang.subwords import extended, in_subwords
from acrf.system.recogniser import Recogniser
from acrf.system.user_lexicon import UserLexicon
from acrf.system.vocabulary import Vocabulary
from acrf.writing.reading import speller_for

_MANY_OOVS = 5000  # the user is told, since a lexicon would do better than G2P


def with_word_graph(
    recogniser: Recogniser,
    *,
    added: Sequence[UserLexicon] = (),
    sentences: Sequence[list[str]] = (),
    keeps_letter_lm: bool = True,
) -> Recogniser:
    """The recogniser with a graph for its present lexicon and language models. Every change of words ends here.

    The words of the `added` lexicons join the language models, and the `sentences` are mixed into them. A recogniser
    that has a language model of subwords goes on decoding those, with the added words whole among them.
    """
    lexicon = recogniser.lexicon
    speller = speller_for(recogniser.writing, lexicon.words)
    found = (speller.find(word) for user in added for word in user.written if speller.units(word))
    listed = list(dict.fromkeys(filter(None, found)))
    word_lm = _extended_lm(recogniser.word_lm, listed, sentences)
    if not (decoding := recogniser.decodings.get("word")):
        return replace(recogniser, word_lm=word_lm, piece_lm=None)

    pause = recogniser.systems[decoding.system].word_pause
    if (subword_lm := recogniser.piece_lm) and (subwords := decoding.graph.pieces):
        entries = lexicon.entries(dict.fromkeys([*listed, *(word for sentence in sentences for word in sentence)]))
        whole, split = extended(subwords, entries, speller, kept_whole=listed)
        subword_lm = _extended_lm(subword_lm, list(whole), in_subwords(sentences, split))
        graph = compile_subword_graph(Lexicon.build(subwords.entries() | whole, subwords.phones), subword_lm, pause)
    else:
        subword_lm = None
        graph = compile_graph(lexicon, word_lm, pause)
    if keeps_letter_lm and (model := decoding.graph.letter_lm):
        new = (set(graph.words) - set(decoding.graph.words)).union(listed) - set(recogniser.word_lm.vocabulary)
        graph = replace(graph, letter_lm=replace(model, spared=sorted(new.union(model.spared))))
    decodings = recogniser.decodings | {"word": replace(decoding, graph=graph)}
    return replace(recogniser, word_lm=word_lm, piece_lm=subword_lm, decodings=decodings)


def _extended_lm(model: LanguageModel, words: list[str], sentences: Sequence[list[str]]) -> LanguageModel:
    model = with_text(model, sentences) if sentences else model
    return with_words(model, words) if words else model


def with_user_language(
    recogniser: Recogniser, users: Sequence[UserLexicon], lm: LanguageModel | None, lm_path: Path | None
) -> Recogniser:
    """The recogniser that transcribes with the user's lexicons and language model.

    The model's OOV words are pronounced by G2P, unless a lexicon is given as the whole vocabulary.
    """
    writing = recogniser.writing
    whole = next((user for user in users if not user.adds), None)
    entries = whole.entries if whole else recogniser.lexicon.entries()
    for user in users:
        if user.adds:
            entries = laid_over(entries, user.entries, writing)
    word_lm = lm or recogniser.word_lm
    if whole and whole.foreign and lm is None:  # the model's own knows nothing of that language
        word_lm = ngram.estimate(([word] for word in entries), 1)
    word_lm, oovs = respelt(word_lm, entries, writing)
    if lm and not whole:
        if len(oovs) > _MANY_OOVS:
            _warn(f"{lm_path}: guessing how {len(oovs):,} of its words are said. Give them with --lexicon.")
        known = Lexicon.build(entries, recogniser.lexicon.phones)
        entries |= Vocabulary(known, recogniser.letters, writing=writing).entries(oovs)
    changed = replace(
        recogniser,
        lexicon=Lexicon.build(entries, recogniser.lexicon.phones),
        word_lm=word_lm,
        piece_lm=None if whole or lm else recogniser.piece_lm,
    )
    is_other_language = bool(lm or (whole and whole.foreign))
    changed = with_word_graph(changed, added=() if lm else users, keeps_letter_lm=not is_other_language)
    if whole and whole.path and 2 * len(oovs) > len(changed.word_lm.vocabulary):
        _warn(f"{whole.path}: only its {len(entries)} words can be recognised. To add them, use --extra-lexicon.")
    return changed


def _warn(message: str) -> None:
    warnings.warn(message, AcrfWarning, stacklevel=3)
