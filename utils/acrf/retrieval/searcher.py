"""Searching a folder of results: its lattices where it has them, and its words and phones elsewhere."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from pathlib import Path

import soundfile

from acrf.batch.draft import STATE, Phrase
from acrf.batch.search_index import SearchIndex
from acrf.correcting.folder import ResultFolder
from acrf.errors import AcrfError
from acrf.features.pictures import Sound
from acrf.io import store
from acrf.io.audio import Clip
from acrf.io.files import replacing
from acrf.io.outputs import OutputFolder
from acrf.lang.lexicon import NON_SPEECH
from acrf.retrieval.hits import Hit, context_of
from acrf.retrieval.in_lattices import Leniency, Place, places_in
from acrf.retrieval.in_phrases import hits_in, phones_in, words_by_speaker
from acrf.retrieval.queries import Pattern, Query, Words, parse_query

_NAME_KEPT = 50  # characters of a recording's name, in that of a clip


class Searcher:
    def __init__(self, folder: ResultFolder, leniency: Leniency = Leniency()) -> None:  # noqa: B008, it is frozen
        self._folder = folder
        self._leniency = leniency

    @cached_property
    def _indexes(self) -> list[tuple[SearchIndex, dict[str, str]]]:
        """Each with the recordings for which it is the latest, by the names that it has for them."""
        named = defaultdict(list)
        for name, header in self._folder.headers.items():
            named[Path(header.index).name].append(name)
        indexes = []
        for file, names in named.items():
            if (path := self._folder.path / STATE / file).is_file():
                index = store.load(path, SearchIndex)
                held = set(index.names)
                indexes.append((index, {ascii(name): name for name in names if ascii(name) in held}))
        return indexes

    def search(self, texts: Sequence[str]) -> list[Hit]:
        """Each query's hits in turn. Those from lattices come likeliest first, and others in the recordings' order."""
        queries = list(map(parse_query, texts))
        indexed = {name for _, names in self._indexes for name in names.values()}
        by_sound = [not (isinstance(query, Words) and query.has_stars) for query in queries]
        places: dict[str, list[tuple[int, Place]]] = defaultdict(list)
        for number, query in enumerate(queries):
            for name, place in self._places(query) if by_sound[number] else ():
                places[name].append((number, place))
        hits: list[list[Hit]] = [[] for _ in queries]
        inventory = {phone for index, _ in self._indexes for phone in index.phones[len(NON_SPEECH) :]}
        touched = self._folder.touched(indexed)
        for name in self._folder.names:
            if name in indexed and name not in places and name not in touched and all(by_sound):
                continue
            document = self._folder.document(name, keep=False)
            words = words_by_speaker(document.phrases, document.header.unit)
            # Where the user has been at work, their word is final.
            settled = document.corrected if name in indexed else []
            inventory |= phones_in(words) if any(isinstance(query, Pattern) for query in queries) else set()
            for number, query in enumerate(queries):
                is_spotted = name in indexed and by_sound[number]
                found = hits_in(name, words, query) if settled or not is_spotted else ()
                hits[number] += [hit for hit in found if not is_spotted or _is_within(hit, settled)]
            for number, place in places.get(name, ()):
                if not _is_within(place, settled):
                    hits[number].append(_with_context(name, place, queries[number], document.phrases))
        for query in queries:
            if isinstance(query, Pattern):
                query.check(inventory)
        return [hit for own in hits for hit in (sorted(own, key=lambda hit: -hit.confidence) if indexed else own)]

    def _places(self, query: Query) -> Iterator[tuple[str, Place]]:
        for index, names in self._indexes:
            vocabulary = None
            if isinstance(query, Words) and names:
                model = self._folder.models.model(self._folder.header(next(iter(names.values()))))
                vocabulary = (model.spelling_out([query.text]) if model.spells else model).vocabulary
            for place in places_in(index, query, vocabulary, self._leniency) if names else ():
                if place.recording in names:
                    yield names[place.recording], place

    def write_clips(self, hits: Iterable[Hit], output: Path, margin: float) -> list[Path]:
        """A WAV file for each hit, at its recording's own rate."""
        if not margin >= 0:
            raise AcrfError(f"the margin cannot be {margin}. Use 0 or more seconds.")
        named = {f"{n:04d}-{hit.recording[:_NAME_KEPT]}-{hit.start:.2f}.wav": hit for n, hit in enumerate(hits, 1)}
        folder = OutputFolder(output, named)
        for name, hit in named.items():
            document = self._folder.document(hit.recording)
            channel = next((phrase.channel for phrase in document.phrases if phrase.speaker == hit.speaker), None)
            sound = Sound(Clip(document.audio, channel=channel, track=document.header.track))
            with folder.writing(name) as (path,), replacing(path) as temporary, temporary.open("wb") as file:
                samples = sound.samples(hit.start - margin, hit.end + margin)
                soundfile.write(file, samples.clip(-1, 1), sound.rate, "PCM_24", format="WAV")
        return [output / name for name in named]


def _is_within(hit: Hit | Place, phrases: Sequence[Phrase]) -> bool:
    return any(phrase.start <= (hit.start + hit.end) / 2 < phrase.end for phrase in phrases)


def _with_context(name: str, place: Place, query: Query, phrases: Sequence[Phrase]) -> Hit:
    """The context is the transcript's, which may have other words there."""
    near = [phrase for phrase in phrases if phrase.end > place.start - 3 and phrase.start < place.end + 3]
    words = sorted((word for phrase in near for word in phrase.words), key=lambda word: word.start)
    slack = (place.end - place.start) / 5
    first = sum(word.end <= place.start + slack for word in words)
    last = max(sum(word.start < place.end - slack for word in words), first)
    speaker = next((phrase.speaker for phrase in near if _is_within(place, [phrase])), "")
    return Hit(name, place.start, place.end, place.confidence, context_of(words, first, last), query.text, speaker)
