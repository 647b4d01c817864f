"""Kaldi's text forms of a lexicon and of its HMMs. Phones do not depend on their place in the word."""

import math
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

from acrf.io.files import write_lines
from acrf.lang.lexicon import NON_SPEECH, Entries

SILENCES = "1:2"  # the numbers of NON_SPEECH


def write_language(folder: Path, entries: Entries, sentences: list[list[str]]) -> None:
    """Symbol tables, the topology, the tree's roots, the lexicon with and without marks, and a unigram grammar."""
    spoken = [(word, phones) for word, options in sorted(entries.items()) for phones in options if phones]
    phones = [*NON_SPEECH, *sorted({phone for _, own in spoken for phone in own} - set(NON_SPEECH))]
    marked = _marked(spoken)
    marks = [f"#{n}" for n in range(max([0, *(int(own[-1][1:]) for _, own in marked if own[-1][0] == "#")]) + 2)]
    numbers = range(1, len(phones) + 1)
    counts = Counter(word for sentence in sentences for word in sentence)
    total = counts.total() + len(sentences)
    files = {
        "phones.txt": (f"{phone} {n}" for n, phone in enumerate(["<eps>", *phones, *marks])),
        "words.txt": (f"{word} {n}" for n, word in enumerate(["<eps>", *sorted(entries), "#0", "<s>", "</s>"])),
        "marks.int": (str(len(phones) + 1 + n) for n in range(len(marks))),
        "sets.int": map(str, numbers),
        "roots.int": (f"shared split {n}" for n in numbers),
        "topo": _topology(len(phones)),
        "L.txt": _lexicon_arcs(spoken, ""),
        "L_marked.txt": [*_lexicon_arcs(marked, marks[-1]), "1 1 #0 #0"],
        "unigram.txt": [
            *(f"0 0 {word} {word} {math.log(total / count)}" for word, count in counts.items()),
            f"0 {math.log(total / len(sentences))}",
        ],
    }
    for name, lines in files.items():
        write_lines(folder / name, lines)


def _marked(spoken: list[tuple[str, tuple[str, ...]]]) -> list[tuple[str, tuple[str, ...]]]:
    """A pronunciation that repeats or begins another ends in a mark, or else the graph could not be determinised."""
    uses, seen = Counter(phones for _, phones in spoken), Counter[tuple[str, ...]]()
    prefixes = {phones[:length] for phones in uses for length in range(1, len(phones))}
    result = []
    for word, phones in spoken:
        seen[phones] += 1
        result.append((word, (*phones, f"#{seen[phones]}") if uses[phones] > 1 or phones in prefixes else phones))
    return result


def _lexicon_arcs(spoken: list[tuple[str, tuple[str, ...]]], silence_mark: str) -> Iterator[str]:
    """State 0 starts, words leave 1 and return to it, and half the time they go by 2, which is before a silence."""
    half, states = math.log(2), 4
    yield from (f"0 1 <eps> <eps> {half}", f"0 2 <eps> <eps> {half}")
    yield f"2 {3 if silence_mark else 1} {NON_SPEECH[0]} <eps>"
    yield from [f"3 1 {silence_mark} <eps>"] * bool(silence_mark)
    for word, phones in spoken:
        state = 1
        for phone in phones[:-1]:
            yield f"{state} {states} {phone} {word}"
            state, states, word = states, states + 1, "<eps>"
        yield from (f"{state} {end} {phones[-1]} {word} {half}" for end in (1, 2))
    yield "1"


def _topology(phones: int) -> Iterator[str]:
    """Three states in a row for speech, and for silence five, whose middle three follow each other freely."""
    speech = [{state: 0.75, state + 1: 0.25} for state in range(3)]
    silence = [dict.fromkeys(range(4), 0.25), *[dict.fromkeys(range(1, 5), 0.25)] * 3, {4: 0.75, 5: 0.25}]
    yield "<Topology>"
    for numbers, states in ((range(3, phones + 1), speech), (range(1, 3), silence)):
        yield f"<TopologyEntry> <ForPhones> {' '.join(map(str, numbers))} </ForPhones>"
        for state, moves in enumerate(states):
            arcs = " ".join(f"<Transition> {target} {probability}" for target, probability in moves.items())
            yield f"<State> {state} <PdfClass> {state} {arcs} </State>"
        yield f"<State> {len(states)} </State> </TopologyEntry>"
    yield "</Topology>"
