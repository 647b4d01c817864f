#!/usr/bin/env python3
"""Before stage 10: let the model learn from the dev set that was held out, now that tuning is done.

Reads   exp/acrf/, exp/shortlists/, exp/decode/graph-<unit>.h5, data/dev/text, data/lang/
Writes  exp/with_dev/final.h5, its language models and graphs, exp/with_dev/decode_test/
"""

if __name__ == "__main__":
    from _launch import launch

    launch(__file__)

from dataclasses import replace
from itertools import chain

from acrf.evaluation.decoding import decode_and_score
from acrf.evaluation.error_rates import decoded_units
from acrf.io import store
from acrf.io.arpa import LanguageModel, read_arpa
from acrf.lang import ngram
from acrf.lang.decoding_graph import DecodingGraph, compile_graph, compile_subword_graph
from acrf.lang.lexicon import Lexicon
from acrf.lang.mixing import mixed
from acrf.lang.subwords import extended, in_subwords
from acrf.pipeline.jobs import Shards
from acrf.pipeline.stage import Stage
from acrf.pipeline.step import Step
from acrf.prepare.language import has_estimated_lm, trained_writing
from acrf.system.decoding import Weights
from acrf.system.model import System
from acrf.training.cepstra import read_utterances
from acrf.training.gmm import current_system, update_system
from acrf.training.more_speech import with_more_speech
from acrf.training.pronunciations import decoding_lexicon
from acrf.writing.reading import speller_for

STEP = Step("with_dev", after=("acrf",), needs=lambda _: ["decode"])


def main(stage: Stage) -> None:
    stage.inherit("final")
    stage.once("network", train_network, stage)
    stage.once("graphs", make_graphs, stage)
    for unit in decoded_units(stage.work) if stage.shard_count("test") else ():
        weights = store.load(stage.work.exp / "acrf" / "decode_dev" / f"weights.{unit}.h5", Weights)
        stage.once(unit, decode_and_score, stage, stage.record.name, "test", unit, weights, stage.file("final"))
    stage.keep_only("final", "words", "pieces", *(f"graph-{unit}" for unit in decoded_units(stage.work)))


def train_network(stage: Stage) -> None:
    if (acrf := current_system(stage).acrf) and acrf.tied:
        source, names = stage.work.exp / "shortlists", ["train", *stage.notes_of("shortlists")["copies"]]
        train = [path for name in names for path in Shards(source / name, stage.shard_count())]
        dev = list(Shards(source / "dev", stage.shard_count("dev")))
        update_system(stage, acrf=with_more_speech(stage, acrf, train, dev))


def make_graphs(stage: Stage) -> None:
    """A language model that the user gave or edited is left as it is."""
    work = stage.work
    for unit in decoded_units(work):
        store.save(stage.new_file(f"graph-{unit}"), store.load(work.exp / "decode" / f"graph-{unit}.h5", DecodingGraph))
    if not (stage.has("graph-word") and has_estimated_lm(work)):
        return
    train, dev = ([u.text.split() for u in read_utterances(work.data / part)] for part in ("train", "dev"))
    share = sum(map(len, dev)) / sum(map(len, train + dev))

    def with_dev(name: str, sentences: list[list[str]]) -> LanguageModel:
        model = read_arpa(work.data / "lang" / f"{name}.arpa")
        store.save(stage.new_file(name), model := mixed(model, ngram.estimate(sentences, len(model.orders)), share))
        return model

    lexicon, words = decoding_lexicon(work.exp), with_dev("words", dev)
    pause = store.load(work.exp / "mono" / "final.h5", System).word_pause
    before = store.load(stage.file("graph-word"), DecodingGraph)
    if subwords := before.pieces:
        entries = lexicon.entries(dict.fromkeys(chain(*dev)))
        whole, split = extended(subwords, entries, speller_for(trained_writing(work.exp)[0]))
        model = with_dev("pieces", in_subwords(dev, split))
        graph = compile_subword_graph(Lexicon.build(subwords.entries() | whole, subwords.phones), model, pause)
    else:
        graph = compile_graph(lexicon, words, pause)
    store.save(stage.new_file("graph-word"), replace(graph, letter_lm=before.letter_lm))
