"""Reading a text into words, through a writing system and a vocabulary."""

import unicodedata
from collections import Counter
from collections.abc import Collection, Iterable, Iterator
from functools import cached_property
from typing import NamedTuple

from acrf import limits
from acrf.writing.characters import (
    HYPHENS,
    INVISIBLE,
    LETTER,
    SOUNDLESS,
    SPOKEN_SIGN,
    TAG,
    UNSPACED,
    any_of,
    compiled,
    graphemes,
    is_tag,
)
from acrf.writing.numerals import language_part, readings
from acrf.writing.spelling import Speller, Written
from acrf.writing.system import WritingSystem
from acrf.writing.units import nearest

PHRASE = "_"  # between the words of a lexicon's entry that has several
_SPACED = f"[{LETTER}--{UNSPACED}]"
# Brackets that touch a word's letters may be part of it, as in go(ing) and s<um>ulat.
_TAGS = compiled(rf"(?<!{_SPACED}(?=[(*])){TAG}(?!(?<=[)*]){_SPACED})(?<!{_SPACED}{TAG}(?={_SPACED}|-))")
_NUMBER = r"\d*+[¼-¾⅐-⅞]|\p{Sc}?\d++(?:[.,:\u202f٫٬]\d++)*+(?:[%‰٪°\p{Sc}](?!\d))?"
_LINE_END = rf"(?<={_SPACED})[-\u2010\u00ad][ \t]*+\r?\n[ \t]*+(?={_SPACED})"  # where a printer may have broken a word
_BREAK = compiled(_LINE_END)
_CHUNK = compiled(rf"(?:{_LINE_END}|\S|(?<=\d)\u202f(?=\d))+")
_LINK = compiled(rf"[{any_of(HYPHENS)}=_./':+*]?")
# Ligatures, Arabic letters in a fixed shape, full-width letters and the long s are only ways to print other letters.
_GLYPH = compiled(r"[[\ufb00-\ufb17\ufb50-\ufdff\ufe70-\ufeff\uff21-\uff5aĳĲſ]&&\p{L}]")
_CUT_OFF = compiled(rf"[{any_of(HYPHENS)}~](?![\w{any_of(HYPHENS)}])")
_INVISIBLE, _SOUNDLESS, _LETTER = compiled(INVISIBLE), compiled(SOUNDLESS), compiled(LETTER)
_OPENER, _SOUTH_EAST_ASIAN = compiled(r"[\p{Ps}\p{Pi}]"), compiled(r"\p{lb=SA}")
_SYLLABLE = 3  # letters. A word of no more may as well be the start of a longer one
_LONGEST_WORD = 24  # characters, when a script without spaces is split


class _Span(NamedTuple):
    start: int
    stop: int
    words: list[str]


class Reader(Speller):
    """A word that the vocabulary has is spelt as there. Any other is given whole, in the vocabulary's usual case."""

    def __init__(self, writing: WritingSystem, vocabulary: Iterable[str] = ()) -> None:
        self.writing, self._exact, self._chunks = writing, dict.fromkeys(vocabulary), dict[str, list[_Span]]()
        self._upper = sum(map(str.isupper, self._exact)) > len(self._exact) / 2
        # A click never ends a word, so ! may be both that and an exclamation mark.
        signs = any_of(writing.letters.replace("!", "") + writing.tone_digits)
        letter, click = rf"[{_SPACED}\d{signs}]", "!?" * ("!" in writing.letters)
        inner = rf"[{SOUNDLESS}{INVISIBLE}{any_of(writing.inner_letters + writing.joiners + click[:1])}]"
        bracketed = rf"(?:[(<\[]{_SPACED}++[)>\]])"
        word = rf"{click}(?:{letter}|{bracketed})(?:{letter}|{bracketed}|{inner}++(?={letter}))*+"
        self._items = compiled(
            rf"(?P<run>{UNSPACED}[{UNSPACED}\p{{M}}\p{{Extender}}]*+)|(?P<number>(?:{_NUMBER})(?:'s\b)?(?!{_SPACED}))"
            rf"|(?P<word>(?=[^\s\w]{{0,4}}[\w{LETTER}]){word})|(?P<sign>{SPOKEN_SIGN})"
        )

    def find(self, token: str) -> str | None:
        if token in self._exact:
            return token
        key = self._key(token)
        if (word := self._by_key.get(key)) or token.isascii() and not token.isupper():
            return word
        # Capitals lose the difference between ß and ss, and only they may be taken for either.
        if (word := self._by_key.get(key.casefold())) and word.isupper():
            return word
        return self._by_capitals.get(key.casefold()) if token.isupper() and not self.writing.keep_case else None

    def words(self, token: str) -> list[str]:
        return self.sentence(token)

    def sentence(self, text: str) -> list[str]:
        return [word for span in self._spans(unicodedata.normalize("NFC", text)) for word in span.words]

    def tokens(self, text: str) -> list[Written]:
        """Each with the punctuation that touches it."""
        text = unicodedata.normalize("NFC", text)
        spans, found, taken = self._spans(text), [], 0
        for (start, stop, words), following in zip(spans, [*(span.start for span in spans[1:]), len(text)]):
            while start > taken and not text[start - 1].isspace():
                start -= 1
            while stop < following and not text[stop].isspace() and not _OPENER.match(text[stop]):
                stop += 1
            written = text[start:stop].replace("\u200b", "")
            if "\n" in written:
                written = _BREAK.sub("-" if any("-" in word for word in words) else "", written)
            found.append(Written(" ".join(written.split()), words))
            taken = stop
        return found

    def units(self, word: str) -> tuple[str, ...]:
        return self.writing.units(word)

    def readings(self, word: str) -> list[list[str]]:
        said = (self.sentence(text.replace("-", " ")) for text in readings(word, self.writing.language))
        return [words for words in said if words and all(map(self.units, words))]

    def nearest(self, unit: str, inventory: Collection[str]) -> str | None:
        return nearest(unit, inventory)

    def is_cut_off(self, word: str) -> bool:
        return word[-1] in HYPHENS + "~" and word[-1] not in self.writing.letters

    def dropped(self, text: str) -> Counter[str]:
        """The characters that end up in no word."""

        def signs(text: str) -> Counter[str]:
            return Counter(_LETTER.sub("", "".join(self.writing.straightened(text).split())))

        return signs(unicodedata.normalize("NFC", text)) - signs("".join(self.sentence(text)))

    def _key(self, word: str) -> str:
        if not word.isascii():
            word = _SOUNDLESS.sub("", _in_plain_letters(word)).replace("ʼ", "'").replace("\u200b", "")
        return self.writing.lower(self.writing.straightened(word)).replace("i\u0307", "i")  # Python's lower case of İ

    @cached_property
    def _by_key(self) -> dict[str, str]:
        return {self._key(word): word for word in reversed(self._exact)}

    @cached_property
    def _by_capitals(self) -> dict[str, str]:
        return {key.casefold(): word for key, word in self._by_key.items() if not key.isascii()}

    @cached_property
    def _longest_phrase(self) -> int:
        return 1 + max((word.strip(PHRASE).count(PHRASE) for word in self._exact if PHRASE in word), default=0)

    def _spans(self, text: str) -> list[_Span]:
        spans, at = list[_Span](), 0
        for tag in [*_TAGS.finditer(text), None]:
            for chunk in _CHUNK.finditer(text, at, tag.start() if tag else len(text)):
                if (own := self._chunks.get(chunk[0])) is None:
                    own = self._chunks[chunk[0]] = self._read(chunk[0])
                spans += (_Span(chunk.start() + start, chunk.start() + stop, words) for start, stop, words in own)
            if tag and (at := tag.end()) and tag[0] not in ("<s>", "</s>"):
                name = PHRASE.join(tag[0].split())
                spans.append(_Span(tag.start(), at, [self.find(name) or (name if is_tag(name) else "(())")]))
        return list(self._with_phrases(spans, text)) if self._longest_phrase > 1 else spans

    def _with_phrases(self, spans: list[_Span], text: str) -> Iterator[_Span]:
        """The longest entry that fits, unless punctuation parts its words."""
        at = 0
        while at < len(spans):
            found, size = spans[at], 1
            for end in range(at + 2, min(at + self._longest_phrase, len(spans)) + 1):
                if text[spans[end - 2].stop : spans[end - 1].start].strip():
                    break
                if phrase := self.find(PHRASE.join(word for span in spans[at:end] for word in span.words)):
                    found, size = _Span(spans[at].start, spans[end - 1].stop, [phrase]), end - at
            yield found
            at += size

    def _read(self, chunk: str) -> list[_Span]:
        """What stands between two spaces. Words that a hyphen or the like links, as in well-known, share a span."""
        if word := self.find(chunk):
            return [_Span(0, len(chunk), [word])]
        if line_end := _BREAK.search(chunk):
            return self._read_broken(chunk[: line_end.start()], line_end[0], chunk[line_end.end() :])
        chunk, spans, linkable = self.writing.straightened(chunk), list[_Span](), False
        for item in self._items.finditer(chunk):
            start, stop = item.span()
            if item["run"]:
                for piece in self._split(item[0]):
                    spans.append(_Span(start, start + len(piece), [self._word(piece)]))
                    start += len(piece)
                linkable = False
                continue
            if item["sign"] and item[0] in "+=" and _LETTER.search(chunk):  # between morphemes, and not said
                continue
            stop += bool(item["word"] and _CUT_OFF.match(chunk, stop))
            word = self._with_edges(chunk, start, stop)
            words = [word] if word else self._around_apostrophe(chunk[start:stop])
            if linkable and _LINK.fullmatch(chunk, spans[-1].stop, start):
                start, words = spans[-1].start, spans.pop().words + words
                words = [whole] if (whole := self._with_edges(chunk, start, stop)) else words
            spans.append(_Span(start, stop, words))
            linkable = True
        return spans

    def _read_broken(self, first: str, line_end: str, second: str) -> list[_Span]:
        """A hyphen at the end of a line: in a word that was broken there, in a compound, or after a false start."""
        head = self._read(first + "-")
        offset = len(first + line_end)
        tail = [_Span(start + offset, stop + offset, words) for start, stop, words in self._read(second)]
        if not head or not tail:
            return head + tail
        start = head[-1].words[-1].rstrip("-")
        end = tail[0].words[0]
        whole = self.find(start + end) or self.find(f"{start}-{end}")
        if not whole and (self.find(end) or end.startswith(start)):
            if len(start) > _SYLLABLE and (word := self.find(start)) and not end.startswith(start):
                head[-1] = head[-1]._replace(words=[*head[-1].words[:-1], word])  # whole, as in a compound
            return [*head[:-1], head[-1]._replace(stop=len(first) + 1), *tail]
        words = [*head[-1].words[:-1], whole or self._word(start + end), *tail[0].words[1:]]
        return [*head[:-1], _Span(head[-1].start, tail[0].stop, words), *tail[1:]]

    def _around_apostrophe(self, text: str) -> list[str]:
        """A new word; or two, if the vocabulary lists a clitic, as French has l' and Turkish 'da.

        In English it does not help: what CMUdict lists as 's is the letter's name.
        """
        before, apostrophe, after = text.partition("'")
        if before and after and language_part(self.writing.language) != "en":
            if clitic := self.find(before + apostrophe):
                return [clitic, *([word] if (word := self.find(after)) else self._around_apostrophe(after))]
            if (stem := self.find(before)) and (ending := self.find(apostrophe + after)):
                return [stem, ending]
            if self._apostrophe_is_silent and (word := self.find(before + after)):
                return [word]
        return [self._word(text)]

    @cached_property
    def _apostrophe_is_silent(self) -> bool:
        """A language in which it is a letter has it in more than a few of its words."""
        return sum("'" in self._key(word) for word in self._exact) <= len(self._exact) // 200

    def _with_edges(self, chunk: str, start: int, stop: int) -> str | None:
        """The vocabulary may have a word with the apostrophe or the full stop beside it: 'tis, boys', u.s."""
        core, before, after = chunk[start:stop], chunk[start - 1 : start] == "'", chunk[stop : stop + 1]
        if before != (after == "'") and (word := self.find(chunk[start - before : stop + (not before)])):
            return word
        return self.find(core) or (self.find(core + after) if after == "." else None)

    def _word(self, text: str) -> str:
        text = _INVISIBLE.sub("", _in_plain_letters(text))
        text = text.translate(dict.fromkeys(map(ord, "()<>[]\u202f")))[: limits.WORD_CHARACTERS]
        if word := self.find(text := unicodedata.normalize("NFC", text)):
            return word
        lower = self.writing.lower(text)
        upper = self.writing.upper(lower)
        return unicodedata.normalize("NFC", upper if self._upper and self.writing.lower(upper) == lower else lower)

    def _split(self, run: str) -> list[str]:
        """Into the fewest words of the vocabulary, with as few characters as possible left over."""
        parts, alphabetic = graphemes(run), bool(_SOUTH_EAST_ASIAN.match(run))
        is_long = bool(self._exact) and len(parts) > (12 if alphabetic else 4)
        if run in self._exact or not (self.writing.unspaced or is_long):
            return [run]
        best: list[tuple[int, int, int]] = [(0, 0, 0)]  # for each length: characters left over, words, the last's start
        for stop in range(1, len(parts) + 1):
            starts = (at for at in range(max(stop - _LONGEST_WORD, 0), stop) if "".join(parts[at:stop]) in self._exact)
            left_over = best[stop - 1][0] + 1, best[stop - 1][1] + 1, stop - 1
            best.append(min([left_over, *((best[at][0], best[at][1] + 1, at) for at in starts)]))
        pieces, stop = list[str](), len(parts)
        while stop:
            piece, stop = "".join(parts[best[stop][2] : stop]), best[stop][2]
            if alphabetic and self._exact and pieces and not {piece, pieces[-1]} & self._exact.keys():
                piece += pieces.pop()  # letters that are left over in a row are one new word
            pieces.append(piece)
        return pieces[::-1]


def _in_plain_letters(text: str) -> str:
    return _GLYPH.sub(lambda glyph: unicodedata.normalize("NFKC", glyph[0]), text)


def speller_for(writing: WritingSystem | None, vocabulary: Iterable[str] = ()) -> Speller:
    """A model that has no writing system reads text as it did when it was trained."""
    return Reader(writing, vocabulary) if writing else Speller(vocabulary)
