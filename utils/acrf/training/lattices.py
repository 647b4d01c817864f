"""Jobs that take the decode driver over a set: adapt to its speakers, make lattices, tune on them and score them."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, fields
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from acrf.arrays import Ints
from acrf.corpora.language import phone_sentence
from acrf.io.archive import Archive, writing_archive
from acrf.io.text import read_lines
from acrf.lang.decoding_graph import DecodingGraph
from acrf.lang.lexicon import NON_SPEECH, Lexicon
from acrf.lang.subwords import JOIN
from acrf.pipeline.jobs import Shards, load_cached
from acrf.recognise.decoder import Decoder
from acrf.search.decoder import Beams
from acrf.search.edit_distance import count_errors
from acrf.search.lattice import Lattice
from acrf.system.decoding import Weights, rescored
from acrf.system.tuning import DevSet, Letters, SubwordDevSet, correct_words
from acrf.training.speech import Speech
from acrf.writing.characters import graphemes, is_tag

Scored = Callable[[list[str]], list[str]]  # from tokens to those that count, under the names that they count by
_TUNING_FRAMES = 180_000  # half an hour of dev is enough, and its lattices fit in memory


@dataclass(frozen=True)
class Task:
    """Decoding one set into one unit."""

    speech: Speech
    unit: str  # "phone" or "word"
    graph_path: Path
    lattices: Shards
    classes: Mapping[str, str]  # phones that are scored as others
    by_letters: bool = False  # whether letter errors count too

    @property
    def graph(self) -> DecodingGraph:
        return load_cached(self.graph_path, DecodingGraph)

    @property
    def decoder(self) -> Decoder:
        return Decoder(self.speech.system, self.graph, self.unit)

    def scored(self, tokens: list[str]) -> list[str]:
        return [token for token in (self.classes.get(t, t) for t in tokens) if not is_noise(token, self.unit)]

    def reference(self, lexicon: Lexicon, words: Ints) -> list[str]:
        if self.unit == "phone":
            return self.scored(phone_sentence(lexicon, words))
        return [name for word in words if any(lexicon.spell_out([word])) and not is_tag(name := lexicon.words[word])]

    def decoded(self, shard: int) -> Iterator[tuple[str, list[str], Lattice]]:
        """Each utterance's id, reference and lattice."""
        lexicon = self.speech.lexicon
        with Archive(self.lattices[shard], "lattices") as lattices, Archive(self.speech.cepstra[shard]) as cepstra:
            for key in lattices:
                yield key, self.reference(lexicon, cepstra[key]["words"]), Lattice(**lattices[key])


def is_noise(token: str, unit: str) -> bool:
    return token in NON_SPEECH or (unit == "word" and is_tag(token))


def read_phone_classes(data: Path) -> dict[str, str]:
    path = data / "lang" / "phone_classes.txt"
    return {line.split()[0]: line.split()[-1] for _, line in read_lines(path)} if path.exists() else {}


def lattice_arrays(lattice: Lattice) -> dict[str, np.ndarray]:
    return {field.name: getattr(lattice, field.name) for field in fields(lattice)}


def adapt_speakers(shard: int, task: Task, output: Shards) -> None:
    decoder = task.decoder
    with writing_archive(output[shard], "transforms") as archive:
        for speaker in task.speech.speakers(shard):
            cepstra, encoded = zip(*((utterance.cepstra, utterance.encoded) for utterance in speaker.utterances))
            archive.add(speaker.key, transform=decoder.adapt(cepstra, encoded))


def make_lattices(shard: int, task: Task, weights: Weights, beams: Beams) -> None:
    decoder = task.decoder
    with writing_archive(task.lattices[shard], "lattices") as archive:
        for utterance in task.speech.utterances(shard):
            lattice = decoder.lattice(utterance.inputs, weights, beams)
            archive.add(utterance.id, **lattice_arrays(lattice))


def rescore_lattices(shard: int, task: Task, weights: Weights, source: Shards) -> None:
    with Archive(source[shard], "lattices") as given, writing_archive(task.lattices[shard], "lattices") as archive:
        for utterance in task.speech.utterances(shard):
            aligned = rescored(Lattice(**given[utterance.id]), task.speech.system, utterance.features, weights)
            archive.add(utterance.id, **lattice_arrays(aligned.lattice))


def read_dev_set(task: Task, frames: int) -> DevSet:
    """The lattices to tune on, given how many frames the whole set has."""
    step = frames // _TUNING_FRAMES + 1
    decoded = [row[1:] for shard in range(task.lattices.count) for row in islice(task.decoded(shard), 0, None, step)]
    return dev_set_of(task.graph, decoded, task.scored, task.by_letters)


def dev_set_of(
    graph: DecodingGraph, decoded: Sequence[tuple[list[str], Lattice]], scored: Scored, by_letters: bool
) -> DevSet:
    """From each utterance's reference and lattice."""
    ids: dict[str, int] = {}
    classes = [ids.setdefault(found[0], len(ids)) if (found := scored([w])) else -1 for w in graph.words]
    texts = [text for text, _ in decoded]
    lattices = [lattice for _, lattice in decoded]
    references = [np.array([ids.setdefault(token, len(ids)) for token in text], np.int64) for text in texts]
    letters = _letters(graph, scored, lattices, texts) if by_letters else None
    if graph.pieces:
        return SubwordDevSet(lattices, references, np.array(classes), graph, ids, letters=letters)
    return DevSet(lattices, references, np.array(classes), letters=letters)


def _letters(graph: DecodingGraph, scored: Scored, lattices: list[Lattice], texts: list[list[str]]) -> Letters:
    ids: dict[str, int] = {}

    def numbers(words: list[str]) -> list[int]:
        return [ids.setdefault(letter, len(ids)) for word in words for letter in graphemes(word.removesuffix(JOIN))]

    tokens = {token for lattice in lattices for token in np.unique(lattice.word[lattice.word >= 0]).tolist()}
    of_tokens = {token: numbers(scored([graph.words[token]])) for token in tokens}
    return Letters(of_tokens, [np.array(numbers(words), np.int64) for words in texts])


def score_lattices(shard: int, task: Task, weights: Weights) -> list[dict[str, Any]]:
    decoder = task.decoder
    rows = []
    for key, reference, lattice in task.decoded(shard):
        result = decoder.hypothesis(lattice, weights)
        hypothesis = task.scored(result.words)
        best_path = lattice.words_on(lattice.best_path(weights.path_scores(lattice)))
        row = {
            "id": key,
            "reference": " ".join(reference),
            "hypothesis": " ".join(hypothesis),
            **count_errors(reference, hypothesis)._asdict(),
            "best_path_errors": count_errors(reference, task.scored(decoder.graph.spelt(best_path))).total,
        }
        if task.unit == "word" and len(hypothesis) == len(result.words):
            row["confidence"] = result.confidences.tolist()
            row["correct"] = correct_words(reference, hypothesis)
        rows.append(row)
    return rows
