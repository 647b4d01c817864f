#!/usr/bin/env python3
"""Stage 9: decode dev and test, with scales tuned on dev.

Reads   exp/<system>/final.h5 for each of decode.systems, data/lang/*.arpa, exp/data/sentences.txt, exp/mfcc/, exp/mono/
Writes  exp/<system>/decode_<set>/{phones,words}.{txt,json} and lattices, exp/decode/graph-<unit>.h5,
        exp/decode/lexicon.h5: the lexicon, with how likely each pronunciation was in train
"""

if __name__ == "__main__":
    from _launch import launch

    launch(__file__)

from itertools import product

from acrf.evaluation.decoding import adapted_task, decode_and_score, decoding_order, tune_on_dev
from acrf.evaluation.error_rates import (
    decoded_systems,
    decoded_units,
    language_files,
    read_scores,
)
from acrf.evaluation.finished import speech_of
from acrf.evaluation.report.figures import RATE_NAMES, rates_in
from acrf.evaluation.rescoring import choose_rescoring, text_for_letter_lm
from acrf.evaluation.vocabulary import choose_vocabulary
from acrf.io import store
from acrf.io.arpa import read_arpa
from acrf.lang.decoding_graph import compile_graph, compile_subword_graph
from acrf.lang.lexicon import Lexicon, read_lexicon
from acrf.pipeline.stage import Stage, say
from acrf.pipeline.step import Step
from acrf.prepare.language import has_estimated_lm
from acrf.system.model import System
from acrf.training.pronunciations import learnt_lexicon

STEP = Step("decode", settings=("decode",), needs=lambda work: ["mono", *decoded_systems(work)], watches=language_files)


def main(stage: Stage) -> None:
    work = stage.work
    parts = [part for part in stage.notes_of("mfcc")["shards"] if part != "train"]
    units = decoded_units(work)
    stage.once("graphs", compile_graphs, stage, units)
    if stage.has("graph-piece") and decoded_systems(work):
        stage.once("vocabulary", choose_vocabulary, stage, decoded_systems(work)[-1])
    if "word" in units and decoded_systems(work) and (text := text_for_letter_lm(work)):
        stage.once("rescoring", choose_rescoring, stage, decoded_systems(work)[-1], text)
    for system in decoding_order(work):
        stage.once(system, decode_system, stage, system, list(product(parts, units)))


def decode_system(stage: Stage, system: str, decodes: list[tuple[str, str]]) -> None:
    """`decodes` are pairs of a set and a unit. They are kept if they are all still current."""
    for part, unit in decodes:
        adapted_task(stage, system, part, unit)
    if stage.afresh or not all(read_scores(stage.work, system, *decode) for decode in decodes):
        weights = tune_on_dev(stage, system, decoded_units(stage.work))
        for part, unit in decodes:
            decode_and_score(stage, system, part, unit, weights[unit])
    rates = (
        f"{part} {RATE_NAMES[counted]} {rate:.1f}"
        for part, unit in decodes
        if (scores := read_scores(stage.work, system, part, unit))
        for counted, rate in rates_in({"unit": unit, **scores["summary"]}).items()
    )
    say(f"  {system}: {', '.join(rates)}")


def compile_graphs(stage: Stage, units: list[str]) -> None:
    """One graph a unit serves every system. They all descend from the monophones, whose alignments it learns from."""
    lexicon = learnt_lexicon(stage, speech_of(stage.work.exp / "mono", "train"))
    store.save(stage.new_file("lexicon"), lexicon)
    mono = store.load(stage.work.exp / "mono" / "final.h5", System)
    for unit in units:
        lm = read_arpa(stage.work.data / "lang" / f"{unit}s.arpa")
        words, pause = (
            (lexicon, mono.word_pause) if unit == "word" else (Lexicon.of_phones(lexicon.phones), mono.phone_pause)
        )
        store.save(stage.new_file(f"graph-{unit}"), compile_graph(words, lm, pause))
    lang = stage.work.data / "lang"
    if "word" in units and (lang / "pieces.arpa").exists() and has_estimated_lm(stage.work):
        subwords = Lexicon.build(read_lexicon(lang / "pieces.txt", keep_stress=True), lexicon.phones)
        graph = compile_subword_graph(subwords, read_arpa(lang / "pieces.arpa"), mono.word_pause)
        store.save(stage.new_file("graph-piece"), graph)
