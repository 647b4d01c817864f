"""Training a language model over letters, and letting dev choose how much say it has beside the n-gram model."""

from dataclasses import replace
from pathlib import Path

from acrf.evaluation.decoding import adapted_task, beams_for, starting_weights, trial_lattices, trial_rates
from acrf.io import store
from acrf.io.archive import Archive, writing_archive
from acrf.io.text import read_lines
from acrf.lang.letter_lm import LetterLm
from acrf.pipeline.jobs import Shards, load_cached
from acrf.pipeline.stage import Stage, say
from acrf.prepare.language import has_estimated_lm
from acrf.search.lattice import Lattice
from acrf.search.letter_rescoring import with_letter_lm
from acrf.system.decoding import Weights
from acrf.training.lattices import Task, lattice_arrays, make_lattices
from acrf.training.letter_lm import trained_letter_lm
from acrf.workdir.work import Work

_LEAST_BYTES = 30_000  # of text, which is about an hour's transcripts
_SHARES = (0.35, 0.65)


def text_for_letter_lm(work: Work) -> Path | None:
    """The sentences that stage 0 kept, if there are enough. A language model that the user gave is left alone."""
    path = work.exp / "data" / "sentences.txt"
    is_wanted = work.settings.corpus.text or has_estimated_lm(work)
    return path if is_wanted and path.exists() and path.stat().st_size >= _LEAST_BYTES else None


def train_letter_lm(_job: int, text: Path, output: Path) -> None:
    store.save(output, trained_letter_lm([line for _, line in read_lines(text)]))


def choose_rescoring(stage: Stage, system: str, text: Path) -> None:
    """Choose by one system's errors. If the model helps, it becomes a part of the stage's `graph-word`."""
    stage.run(train_letter_lm, text, model := stage.scratch("letters.h5"), jobs=1)
    start = starting_weights(stage, system, "word")
    plain = replace(adapted_task(stage, system, "dev", "word"), lattices=trial_lattices(stage, system))
    if not all(map(Path.exists, plain.lattices)):
        stage.run(make_lattices, plain, start, beams_for(stage, "word"), part="dev")
    tasks = {0.0: plain}
    for share in _SHARES:
        tasks[share] = replace(plain, lattices=Shards(stage.scratch(f"share{share}"), plain.lattices.count))
        stage.run(rescore_words, plain, model, share, start, tasks[share].lattices, part="dev")
    tried = trial_rates(stage, list(tasks.values()), start)
    rates = {share: (words, letters * plain.by_letters) for share, (words, letters) in zip(tasks, tried)}
    stage.record.notes["letter_share"] = best = min(rates, key=lambda share: sum(rates[share]))
    say(f"  dev gives a neural language model a share of {best:g} (WER {rates[0.0][0]:.1f} to {rates[best][0]:.1f})")
    if best:
        graph = replace(plain.graph, letter_lm=replace(store.load(model, LetterLm), share=best))
        store.save(stage.new_file("graph-word"), graph)
        for outdated in plain.lattices:  # or tuning would take them for those of the new graph
            outdated.unlink()


def rescore_words(shard: int, task: Task, model_path: Path, share: float, weights: Weights, output: Shards) -> None:
    model = replace(load_cached(model_path, LetterLm), share=share)
    with Archive(task.lattices[shard], "lattices") as given, writing_archive(output[shard], "lattices") as archive:
        for key, entry in given.items():
            lattice = Lattice(**entry)
            rescored = with_letter_lm(lattice, weights.path_scores(lattice), model, task.graph.words)
            archive.add(key, **lattice_arrays(rescored))
