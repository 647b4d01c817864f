"""Letting dev choose between a vocabulary of whole words and an open one of subwords."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from acrf.evaluation.decoding import adapted_task, beams_for, starting_weights, trial_lattices, trial_rates
from acrf.io.data_dir import read_table
from acrf.pipeline.jobs import Shards
from acrf.pipeline.stage import Stage, say
from acrf.training.lattices import make_lattices


def choose_vocabulary(stage: Stage, system: str) -> None:
    """Choose by one system's error rates. The winner becomes the stage's `graph-word`."""
    adapted = adapted_task(stage, system, "dev", "word")
    start = starting_weights(stage, system, "word")
    tasks = {}
    for name in ("word", "piece"):
        lattices = Shards(stage.scratch(name), stage.shard_count("dev"))
        tasks[name] = task = replace(adapted, graph_path=stage.file(f"graph-{name}"), lattices=lattices)
        stage.run(make_lattices, task, start, beams_for(stage, "word"), part="dev")
    rates = dict(zip(tasks, trial_rates(stage, list(tasks.values()), start)))
    stage.record.notes["pieces"] = subwords_win = subwords_are_better(rates, is_cut_from_train(stage.work.data))
    tried = "; ".join(f"{name}s: WER {words:.1f}, LER {letters:.1f}" for name, (words, letters) in rates.items())
    say(f"  dev prefers {'pieces of words' if subwords_win else 'whole words'} ({tried})")
    if subwords_win:
        stage.copy("graph-piece", to="graph-word")
    for made, kept in zip(tasks["piece" if subwords_win else "word"].lattices, trial_lattices(stage, system)):
        made.replace(kept)
    stage.keep_only(*(name for name in stage.record.files if name != "graph-piece"))


def subwords_are_better(rates: Mapping[str, tuple[float, float]], dev_is_cut_from_train: bool) -> bool:
    """By the sum of the word and letter error rates of "piece" and of "word".

    A story repeats its own words. A dev set that is cut from train's has few new ones, and its word errors then favour
    a closed vocabulary as those of a new recording would not, so only the letters count.
    """
    by_pieces, by_words = rates["piece"], rates["word"]
    return by_pieces[1] < by_words[1] if dev_is_cut_from_train else sum(by_pieces) < sum(by_words)


def is_cut_from_train(data: Path) -> bool:
    """Whether most of dev's utterances are from recordings that train has others of."""
    train = set(_recordings_of(data / "train"))
    dev = _recordings_of(data / "dev")
    return 2 * sum(recording in train for recording in dev) > len(dev)


def _recordings_of(folder: Path) -> list[str]:
    """Each utterance's entry in wav.scp. Stage 9 needs no audio, so the files are not looked for."""
    entries = {key: entry for key, (entry, _) in read_table(folder / "wav.scp", "", []).items()}
    if not (folder / "segments").exists():
        return list(entries.values())
    return [entries[line.split()[0]] for line, _ in read_table(folder / "segments", "", []).values()]
