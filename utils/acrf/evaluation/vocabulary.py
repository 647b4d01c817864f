"""Letting dev choose between a vocabulary of whole words and an open one of pieces."""

from dataclasses import replace

from acrf.evaluation.decoding import adapted_task, beams_for, starting_weights, tune_scales
from acrf.evaluation.error_rates import letter_errors, token_errors
from acrf.pipeline.stage import Stage, say
from acrf.training.lattices import make_lattices, score_lattices


def choose_vocabulary(stage: Stage, system: str) -> None:
    """By one system's word and letter error rates together. The winner becomes the stage's `graph-word`."""
    task = replace(adapted_task(stage, system, "dev", "word"), lattices=stage.new_shards("trial", "dev"))
    start, frames = starting_weights(stage, system, "word"), stage.notes_of("mfcc")["frames"]["dev"]
    rates = {}
    for name in ("word", "piece"):
        task = replace(task, graph_path=stage.file(f"graph-{name}"))
        stage.run(make_lattices, task, start, beams_for(stage, "word"), part="dev")
        (weights,) = stage.run(tune_scales, [task], {"word": start}, frames, jobs=1)
        rows = [row for shard in stage.run(score_lattices, task, weights, part="dev") for row in shard]
        rates[name] = token_errors(rows).rate, letter_errors(rows).rate
    stage.record.notes["pieces"] = wins = sum(rates["piece"]) < sum(rates["word"])
    tried = "; ".join(f"{name}s: WER {words:.1f}, LER {letters:.1f}" for name, (words, letters) in rates.items())
    say(f"  dev prefers {'pieces of words' if wins else 'whole words'} ({tried})")
    if wins:
        stage.copy("graph-piece", to="graph-word")
    stage.keep_only(*(name for name in stage.record.files if name not in ("trial", "graph-piece")))
