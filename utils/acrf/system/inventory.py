"""Limiting a model's phone recognition to one language's phones."""

import re
import warnings
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from acrf import limits
from acrf.errors import AcrfError, AcrfWarning, name_some
from acrf.io.arpa import END, START, LanguageModel, Ngrams
from acrf.io.text import read_lines
from acrf.lang.decoding_graph import compile_graph
from acrf.lang.lexicon import NON_SPEECH, Lexicon, Pronunciation
from acrf.lang.ngram import NEVER, NgramIndex
from acrf.lang.phone_map import PhoneMap, StandIns
from acrf.system.recogniser import Recogniser

_COMMENT = re.compile(r"(^|\s)#.*")
_BETWEEN_PHONES = re.compile(r"[\s,;/\[\]]+")
_SECOND_PART = 0.3  # the probability of each later part of a phone such as ᵐb, which is far above that of m and then b


def read_inventory(path: Path, encoding: str) -> dict[str, int]:
    """Phones with spaces, commas or lines between them, and the line that each is on."""
    phones: dict[str, int] = {}
    for number, line in read_lines(path, encoding):
        for phone in filter(None, _BETWEEN_PHONES.split(_COMMENT.sub("", line))):
            if phone not in NON_SPEECH:
                phones.setdefault(phone, number)
    if not 2 <= len(phones) <= limits.PHONES:
        raise AcrfError(f"{path}: lists {len(phones)} phones. Give 2 to {limits.PHONES}, with spaces between them.")
    return phones


def with_inventory(recogniser: Recogniser, path: Path, encoding: str, chosen: StandIns) -> Recogniser:
    """The recogniser that writes only the phones of that file. `chosen` are the stand-ins that the user has named."""
    if not recogniser.multilingual:
        raise AcrfError(f"{path}: only a multilingual model can be limited to an inventory. Use the model universal.")
    lines = read_inventory(path, encoding)
    phones = recogniser.lexicon.phones
    phone_map = PhoneMap.find({own: {(own,): 1.0} for own in lines}, phones, chosen, path, encoding, lines=lines)
    if silent := [phone for phone, way in phone_map.stand_ins.items() if set(way) & set(NON_SPEECH)]:
        raise AcrfError(
            f"{path}:{lines[silent[0]]}: {silent[0]} is mapped to what is not speech, and so can never be recognised. "
            "Map it to a phone, or take it out of the inventory."
        )
    # The model's other phones are left out. As allophones of the nearest listed ones, they would add errors.
    ways = {phone: way for way, phone in _distinct(phone_map.stand_ins, path).items()}
    model = _bigram(recogniser.word_lm, ways)
    lexicon = Lexicon.build({phone: {way: 1.0} for phone, way in ways.items()}, phones)
    decoding = recogniser.decodings["phone"]
    graph = replace(compile_graph(lexicon, model, recogniser.systems[decoding.system].phone_pause), pieces=lexicon)
    return replace(recogniser, decodings=recogniser.decodings | {"phone": replace(decoding, graph=graph)})


def _distinct(stand_ins: StandIns, path: Path) -> dict[Pronunciation, str]:
    """Of phones that the model hears as one, such as the tones of a vowel, the plainest is written."""
    alike = defaultdict[Pronunciation, list[str]](list)
    for phone, way in stand_ins.items():
        alike[way].append(phone)
    written = {way: min(own, key=lambda phone: ((phone,) != way, len(phone))) for way, own in alike.items()}
    if merged := [f"{phone} as {written[way]}" for phone, way in stand_ins.items() if phone != written[way]]:
        message = f"{path}: the model cannot tell some of these phones apart, and writes {name_some(merged, 30)}."
        warnings.warn(message, AcrfWarning, stacklevel=2)
    return written


def _bigram(model: LanguageModel, ways: Mapping[str, Pronunciation]) -> LanguageModel:
    """The model's bigram over the user's phones alone, each of which is said as one or more of the model's."""
    number = {phone: at for at, phone in enumerate(model.vocabulary)}
    tokens: list[Pronunciation] = [(START,), (END,), *ways.values()]
    firsts, lasts = (np.array([number[way[end]] for way in tokens]) for end in (0, -1))
    count = len(tokens)
    pairs = np.column_stack([np.repeat(lasts, count), np.tile(firsts, count)])
    table = np.exp(NgramIndex(model).score(pairs)).reshape(count, count)
    table *= _SECOND_PART ** np.array([len(way) - 1 for way in tokens])
    table /= table.sum(axis=1, keepdims=True)
    # Every pair is listed, so nothing ever backs off to the unigrams.
    grams = np.array([(a, b) for a in range(count) for b in range(1, count) if a != 1], np.int32)
    unigrams = np.append(NEVER, np.log(table[2:, 1:].mean(axis=0))).astype(np.float32)
    orders = [
        Ngrams(np.arange(count, dtype=np.int32)[:, None], unigrams, np.full(count, NEVER / 10, np.float32)),
        Ngrams(grams, np.log(table[*grams.T]).astype(np.float32), np.zeros(len(grams), np.float32)),
    ]
    return LanguageModel([START, END, *ways], orders)
