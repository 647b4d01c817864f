"""Aligning one phrase again, between the boundaries that the user has placed.

The speaker's nearest other phrases go along, so that the model adapts to the voice and not to one sentence.
"""

from collections.abc import Iterator, Mapping, Sequence
from difflib import SequenceMatcher
from functools import lru_cache
from itertools import islice, pairwise, product
from typing import NamedTuple

from acrf.align.aligner import Aligner, Text
from acrf.align.options import AlignerOptions
from acrf.align.plain_labels import stresses_for
from acrf.align.result import Alignment
from acrf.batch.draft import Header, Phone, Phrase, Word, edges_of
from acrf.correcting.edits import retimed
from acrf.errors import AcrfError
from acrf.features.vad import VadOptions
from acrf.io.annotation import Interval
from acrf.io.audio import Clip
from acrf.lang.lexicon import Lexicon
from acrf.lang.stress import Stresses
from acrf.system.loading import LoadedModel
from acrf.system.vocabulary import Chosen, Vocabulary
from acrf.timebase import Seconds
from acrf.writing.printed import printed_tokens
from acrf.writing.spelling import Written

_CONTEXT: Seconds = 12.0
_MOST_WAYS = 12  # of saying a token, that are offered


class _Cut(NamedTuple):
    """A time that the new text must keep to."""

    position: int  # the number of tokens before it
    time: Seconds
    ends_word: bool = False
    starts_word: bool = False


class _Piece(NamedTuple):
    start: _Cut
    end: _Cut
    kept: tuple[Word, ...] | None  # its words, if the edit has not touched them

    @property
    def tokens(self) -> slice:
        return slice(self.start.position, self.end.position)


class Realigner:
    """For the recordings of one run."""

    def __init__(self, model: LoadedModel, header: Header) -> None:
        options = header.options
        self._model = model
        self._unit = header.unit
        self._options = AlignerOptions(
            match="exact",  # the user has just listened to these words, so none is passed over
            stress=options.get("stress", False),
            min_pause=options.get("min_pause", 0.0),
        )
        self._vad = VadOptions(**options.get("vad", {}))
        self._stresses: Stresses | None = None
        self._read = lru_cache(64)(model.stored.feature_extractor(self._vad, band_energies=True).read)

    def aligner(self, texts: Sequence[str], *, is_contact: bool = False) -> Aligner:
        """One that can say the words of those texts."""
        model = self._model.in_own_language if is_contact else self._model
        if self._unit == "phone":
            listed = model.files.inventory and model.for_recognising("phone").decodings["phone"].graph.pieces
            phones = listed or Lexicon.of_phones(model.stored.lexicon.phones)
            return Aligner(model.stored, Vocabulary(phones, letters=False), self._options, self._vad)
        model = model.spelling_out(texts) if model.spells else model
        if self._options.stress and not self._stresses:
            self._stresses = stresses_for(model)
        return Aligner(model.for_aligning, model.vocabulary, self._options, self._vad, self._stresses)

    def pronunciations(self, word: str, *, is_contact: bool) -> tuple[list[str], bool]:
        """The ways to say a word, and whether they are only guessed."""
        vocabulary = self.aligner([word], is_contact=is_contact).vocabulary
        tokens = printed_tokens(word, vocabulary.speller)
        ways = [way for token in tokens[:1] for way in _ways(token, vocabulary)]
        return ways, any(part not in vocabulary.lexicon.index for token in tokens for part in token.words)

    def realigned(
        self, phrase: Phrase, text: str, header: Header, others: Sequence[Phrase], choices: Mapping[int, str]
    ) -> Phrase:
        """The phrase with that text. `choices` are pronunciations for some of its present words, by their positions.

        If neither changes anything, all of it is aligned afresh.
        """
        context = _nearest(phrase, others)
        aligner = self.aligner([text, *(p.text for p in context)], is_contact=phrase.speaker in header.contact)
        tokens = printed_tokens(text, aligner.vocabulary.speller)
        old = [word._replace(chosen=choices.get(at, word.chosen)) for at, word in enumerate(phrase.words)]
        opcodes = SequenceMatcher(None, [w.text for w in old], [t.text for t in tokens], autojunk=False).get_opcodes()
        same = {j + n: i + n for tag, i, stop, j, _ in opcodes if tag == "equal" for n in range(stop - i)}
        chosen = [old[same[at]].chosen if at in same else "" for at in range(len(tokens))]
        tokens = [_ways(t, aligner.vocabulary).get(way, t) if way else t for t, way in zip(tokens, chosen)]
        untouched = {at: was for at, was in same.items() if was not in choices}
        pieces = list(_pieces(phrase, _cuts(phrase, opcodes, untouched), untouched, len(tokens)))
        is_afresh = all(piece.kept is not None for piece in pieces)
        todo = [piece for piece in pieces if piece.kept is None or (is_afresh and not _is_fixed(piece, phrase))]

        def clip(start: Seconds, end: Seconds) -> Clip:
            return Clip(header.paths["audio"], max(start, 0.0), end, phrase.channel, track=header.track)

        clips = [clip(piece.start.time, piece.end.time) for piece in todo] + [clip(p.start, p.end) for p in context]
        texts: list[Text] = [*(tokens[piece.tokens] for piece in todo), *(p.text for p in context)]
        results = dict(zip(todo, aligner.align(list(map(self._read, clips)), texts, len(todo)) if todo else []))
        words: list[Word] = []
        doubts: list[Interval] = []
        for piece in pieces:
            if isinstance(result := results.get(piece), Alignment):
                placed = _placed(result, piece)
                words += [word._replace(chosen=way) for word, way in zip(placed, chosen[piece.tokens])]
                doubts += [Interval(d.start, d.end, str(d)).shifted(max(piece.start.time, 0.0)) for d in result.doubts]
            elif piece.kept is not None:
                words += piece.kept
                doubts += [d for d in phrase.doubts if piece.start.time <= d.start and d.end <= piece.end.time]
            else:
                raise AcrfError(
                    f"'{' '.join(token.text for token in tokens[piece.tokens])}' does not fit between "
                    f"{piece.start.time:.2f} and {piece.end.time:.2f} s. Move a boundary, or join two phrases."
                )
        pins = tuple(pin for pin in phrase.pins if pin in edges_of(words))
        return phrase._replace(text=text, words=tuple(words), doubts=tuple(doubts), pins=pins)


def _nearest(phrase: Phrase, others: Sequence[Phrase]) -> list[Phrase]:
    room = _CONTEXT - (phrase.end - phrase.start)
    usable = (p for p in others if p.words and p[:2] != phrase[:2] and p.channel == phrase.channel and not p.doubts)
    chosen = []
    for other in sorted(usable, key=lambda other: abs(other.start - phrase.start))[:20]:
        if other.end - other.start <= room:
            chosen.append(other)
            room -= other.end - other.start
    return chosen


def _ways(token: Written, vocabulary: Vocabulary) -> dict[str, Written]:
    """For each way to say a token, in the user's phones: the token, held to that way."""
    entries = vocabulary.entries(token.words)
    number = {phone: at for at, phone in enumerate(vocabulary.lexicon.phones)}
    ways = {}
    for said in islice(product(*(entries[word] for word in token.words)), _MOST_WAYS):
        pairs = list(zip(token.words, said))
        labels = (label for word, way in pairs for label, _ in vocabulary.labels(word, [number[p] for p in way]))
        ways[" ".join(labels)] = Written(token.text, [Chosen(word, way) for word, way in pairs])
    return ways


def _cuts(
    phrase: Phrase, opcodes: Sequence[tuple[str, int, int, int, int]], untouched: Mapping[int, int]
) -> list[_Cut]:
    """Where the pins fall in the new text. A word with a pin inside it is cut out whole, so that it stays as it is."""
    starts: dict[int, int] = {}  # from an old word's position to that of the token which starts where it did
    ends: dict[int, int] = {}
    for tag, first, last, new_first, new_last in opcodes:
        if tag in ("equal", "replace") and last - first == new_last - new_first:
            starts |= zip(range(first, last), range(new_first, new_last))
            ends |= zip(range(first, last), range(new_first + 1, new_last + 1))
        elif tag == "replace":
            starts[first] = new_first
            ends[last - 1] = new_last
    held = {at for at in untouched.values() if _has_pin_inside(phrase.words[at], phrase)}
    opening = {
        w.start: starts[at]
        for at, w in enumerate(phrase.words)
        if at in starts and (w.start in phrase.pins or at in held)
    }
    closing = {
        w.end: ends[at] for at, w in enumerate(phrase.words) if at in ends and (w.end in phrase.pins or at in held)
    }
    cuts = []
    for time in sorted(opening.keys() | closing.keys()):
        positions = {side[time] for side in (opening, closing) if time in side}
        if len(positions) == 1:  # or else new words have been put in at that very place
            cuts.append(_Cut(positions.pop(), time, time in closing, time in opening))
    return cuts


def _has_pin_inside(word: Word, phrase: Phrase) -> bool:
    return any(word.start < pin < word.end for pin in phrase.pins)


def _is_fixed(piece: _Piece, phrase: Phrase) -> bool:
    return any(_has_pin_inside(word, phrase) for word in piece.kept or ())


def _pieces(phrase: Phrase, cuts: list[_Cut], untouched: Mapping[int, int], count: int) -> Iterator[_Piece]:
    for start, end in pairwise([_Cut(0, phrase.start), *cuts, _Cut(count, phrase.end)]):
        if start.position < end.position:
            there = [at for at, word in enumerate(phrase.words) if start.time <= word.start and word.end <= end.time]
            is_kept = there == [untouched.get(at) for at in range(start.position, end.position)]
            yield _Piece(start, end, tuple(phrase.words[at] for at in there) if is_kept else None)


def _placed(alignment: Alignment, piece: _Piece) -> list[Word]:
    """The words on the recording's clock, drawn out to the pins at the piece's ends."""
    offset = max(piece.start.time, 0.0)
    pinned = {}
    if piece.start.starts_word:
        pinned[alignment.words[0].start] = piece.start.time
    if piece.end.ends_word:
        pinned[alignment.words[-1].end] = piece.end.time

    def on_clock(time: Seconds) -> Seconds:
        return pinned.get(time, min(max(round(offset + time, 6), offset), piece.end.time))

    words = []
    for word in alignment.words:
        own = (p for p in alignment.phones if word.confidence and word.start <= (p.start + p.end) / 2 < word.end)
        phones = tuple(Phone(phone.text, phone.start, phone.end, phone.confidence) for phone in own)
        words.append(retimed(Word(word.text, word.start, word.end, word.confidence, phones), on_clock))
    return words
