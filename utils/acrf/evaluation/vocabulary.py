"""Letting dev choose between a vocabulary of whole words and an open one of subwords."""

from dataclasses import replace

from acrf.evaluation.decoding import adapted_task, beams_for, starting_weights, trial_lattices, trial_rates
from acrf.pipeline.jobs import Shards
from acrf.pipeline.stage import Stage, say
from acrf.training.lattices import make_lattices


def choose_vocabulary(stage: Stage, system: str) -> None:
    """Choose by one system's word and letter error rates together. The winner becomes the stage's `graph-word`."""
    adapted = adapted_task(stage, system, "dev", "word")
    start = starting_weights(stage, system, "word")
    tasks = {}
    for name in ("word", "piece"):
        lattices = Shards(stage.scratch(name), stage.shard_count("dev"))
        tasks[name] = task = replace(adapted, graph_path=stage.file(f"graph-{name}"), lattices=lattices)
        stage.run(make_lattices, task, start, beams_for(stage, "word"), part="dev")
    rates = dict(zip(tasks, trial_rates(stage, list(tasks.values()), start)))
    stage.record.notes["pieces"] = subwords_win = sum(rates["piece"]) < sum(rates["word"])
    tried = "; ".join(f"{name}s: WER {words:.1f}, LER {letters:.1f}" for name, (words, letters) in rates.items())
    say(f"  dev prefers {'pieces of words' if subwords_win else 'whole words'} ({tried})")
    if subwords_win:
        stage.copy("graph-piece", to="graph-word")
    for made, kept in zip(tasks["piece" if subwords_win else "word"].lattices, trial_lattices(stage, system)):
        made.replace(kept)
    stage.keep_only(*(name for name in stage.record.files if name != "graph-piece"))
