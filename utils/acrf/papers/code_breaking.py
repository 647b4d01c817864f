"""Code-breaking (Layton and Gales, section 4.1): lattices, confusion networks, pair classifiers, new words."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from acrf.arrays import Floats
from acrf.io import store
from acrf.lang.triphone_graph import transcript_graph
from acrf.papers.rescoring import PARTS, task_in
from acrf.pipeline.stage import Stage
from acrf.scorespace.pairs import PairClassifiers, cross_validate, equalised
from acrf.scorespace.segments import Segments
from acrf.search.edit_distance import count_errors
from acrf.system.alignment import align
from acrf.system.decoding import Weights, best_words
from acrf.system.tuning import tune_best_path
from acrf.training.lattices import Task, read_dev_set
from acrf.training.speech import Speech, Spoken

Pair = tuple[str, str]  # in alphabetical order
_PAIRS, _LEAST_EXAMPLES, _LEAST_POSTERIOR = 15, 30, 0.01
_WEIGHTS = (0.0, 0.25, 0.5, 1.0, 2.0, 4.0)  # of a classifier's evidence, against the network's
_CLASSIFIERS = ("Aug, maximum margin", "C-Aug")


class Confusion(NamedTuple):
    """A slot of a confusion network, pruned to two words."""

    position: int
    pair: Pair
    log_odds: float  # of the second word
    frames: Floats


class Network(NamedTuple):
    reference: list[str]
    words: list[str]
    confusions: list[Confusion]


def break_code(stage: Stage, lattices: str, folds: int) -> dict[str, Any]:
    """The word error rates before and after, and Table 1 for the commonest confusion."""
    stage.inherit("final")
    tasks, figures = {part: task_in(stage, lattices, part, "word") for part in PARTS}, dict[str, Any]()
    dev = read_dev_set(tasks["dev"], stage.notes_of("mfcc")["frames"]["dev"])
    weights = tune_best_path(dev, Weights.untuned(["gmm"], "word"))
    networks = {p: list(chain(*stage.run(confusion_networks, tasks[p], weights, part=p))) for p in PARTS}
    spoken = sum(stage.run(count_words, Speech.of(stage)), Counter[str]())
    confused = Counter(confusion.pair for network in networks["dev"] for confusion in network.confusions)
    pairs = [p for p, _ in confused.most_common() if min(spoken[word] for word in p) >= _LEAST_EXAMPLES][:_PAIRS]
    examples = defaultdict(list)
    for found in stage.run(cut_words, Speech.of(stage), {word for pair in pairs for word in pair}):
        for word, frames in found:
            examples[word].append(frames)
    paths = [stage.new_file(f"pair{number}") for number in range(len(pairs))]
    for pair, path in zip(pairs, paths):
        store.save(path, equalised(*(examples[word] for word in pair)))
    classifiers = dict(zip(pairs, stage.run(train_pair, paths, jobs=len(pairs))))
    figures["pairs"] = ["/".join(pair) for pair in pairs]
    figures["table"] = stage.run(validate_pair, paths[0], folds, jobs=2) if pairs else []
    figures["before"] = {part: error_rates(networks[part], {}, "")[0] for part in PARTS}
    figures["oracle"] = {part: oracle_error_rate(networks[part], set(pairs)) for part in PARTS}
    every = {confusion.pair for part in PARTS for network in networks[part] for confusion in network.confusions}
    figures["oracle of all"] = {part: oracle_error_rate(networks[part], every) for part in PARTS}
    for name in _CLASSIFIERS:
        rates = {part: error_rates(networks[part], classifiers, name) for part in PARTS}
        best = int(np.argmin(rates["dev"]))
        figures[name] = {"weight": _WEIGHTS[best]} | {part: rates[part][best] for part in PARTS}
    stage.keep_only()
    return figures


def _word_frames(speech: Speech, utterance: Spoken, words: Iterable[int]) -> list[Floats]:
    """Each word's frames; none if the words cannot be aligned."""
    graph = transcript_graph(words := list(words), speech.lexicon, speech.system.word_pause)
    path = align(speech.system, graph, utterance.features)
    return [utterance.features[graph.word[path.arcs] == at] for at in range(len(words))] if path else []


def confusion_networks(shard: int, task: Task, weights: Weights) -> list[Network]:
    names, index, networks = task.graph.words, task.speech.lexicon.index, []
    for utterance, (_, reference, lattice) in zip(task.speech.utterances(shard), task.decoded(shard)):
        slots, confusions = best_words(lattice, weights), []
        words = [names[word] for word in slots.words]
        for at, frames in enumerate(_word_frames(task.speech, utterance, (index[word] for word in words))):
            if slots.rivals[at] >= 0 and slots.rival_posteriors[at] > _LEAST_POSTERIOR:
                word, rival = words[at], names[slots.rivals[at]]
                lead = max(float(np.log(slots.posteriors[at] / slots.rival_posteriors[at] + 1e-9)), 1e-3)
                confusions.append(
                    Confusion(at, (min(word, rival), max(word, rival)), lead if word > rival else -lead, frames)
                )
        networks.append(Network(reference, words, confusions))
    return networks


def count_words(shard: int, speech: Speech) -> Counter[str]:
    return Counter(speech.lexicon.words[word] for utterance in speech.utterances(shard) for word in utterance.words)


def cut_words(shard: int, speech: Speech, wanted: set[str]) -> list[tuple[str, Floats]]:
    return [
        (name, frames)
        for utterance in speech.utterances(shard)
        for word, frames in zip(utterance.words, _word_frames(speech, utterance, utterance.words))
        if (name := speech.lexicon.words[word]) in wanted
    ]


def train_pair(job: int, paths: list[Path]) -> PairClassifiers:
    return PairClassifiers.train(store.load(paths[job], Segments))


def validate_pair(job: int, path: Path, folds: int) -> dict[str, float]:
    """With the paper's 640 features, and with all of them."""
    return cross_validate(store.load(path, Segments), folds, (640, 10**6)[job])


def error_rates(networks: list[Network], classifiers: dict[Pair, PairClassifiers], name: str) -> list[float]:
    """The word error rate at each of `_WEIGHTS`."""
    errors = np.zeros(len(_WEIGHTS))
    for reference, words, confusions in networks:
        options = [list(words) for _ in _WEIGHTS]
        for position, pair, log_odds, frames in confusions:
            if pair in classifiers:
                evidence = classifiers[pair].evidence(Segments.of([frames], [0]))[name][0]
                for option, weight in zip(options, _WEIGHTS):
                    option[position] = pair[int(log_odds + weight * evidence > 0)]
        errors += [count_errors(reference, option).total for option in options]
    return (100 * errors / max(sum(len(network.reference) for network in networks), 1)).tolist()


def oracle_error_rate(networks: list[Network], pairs: Collection[Pair]) -> float:
    """If each confusion of these pairs, in turn, went to the word that leaves the fewer errors."""
    errors = 0
    for reference, words, confusions in networks:
        for position, pair, _, _ in (confusion for confusion in confusions if confusion.pair in pairs):
            options = [words, *([*words[:position], word, *words[position + 1 :]] for word in pair)]
            words = min(options, key=lambda option: count_errors(reference, option).total)
        errors += count_errors(reference, words).total
    return 100 * errors / max(sum(len(network.reference) for network in networks), 1)
