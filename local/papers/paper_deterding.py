#!/usr/bin/env python3
"""Tables 3.5 and 4.1 of Hifny's thesis, on Deterding's vowels. See docs/papers/deterding.md.

--corpus is the UCI repository's vowel-context.data, or the folder that holds it.
"""

if __name__ == "__main__":
    import pathlib
    import runpy

    launcher = pathlib.Path(__file__).resolve().parents[2] / "steps" / "_launch.py"
    runpy.run_path(str(launcher))["launch"](__file__, "paper", "{}", extra="papers")

from collections.abc import Iterable
from dataclasses import replace
from itertools import product, starmap
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from acrf.arrays import Bools, Floats, Ints
from acrf.errors import AcrfError
from acrf.io.text import read_lines
from acrf.maxent.kernel_machine import KernelMachine
from acrf.maxent.optimisers import METHODS, optimise
from acrf.maxent.problem import MaxEnt
from acrf.maxent.sparse_kernels import SparseKernels
from acrf.papers.claims import counted
from acrf.papers.runner import Figures, Paper

OPTIMISERS = {
    "IS": 54.3, "CG": 55.8, "L-BFGS": 56.4, "AIS-max": 56.4, "GRA-adaptive": 59.9, "AIS-mean": 60.1,
    "AIS-adaptive": 62.9,
}  # fmt: skip
MACHINES = [  # k, α, iterations in each step and their method; the thesis's import vectors and accuracy
    (100, 0.1, 0, "AIS-adaptive", 52, 43.0),
    (100, 0.1, 5, "AIS-adaptive", 41, 60.2),
    (100, 0.1, 3, "AIS-adaptive", 53, 63.4),
    (200, 0.01, 10, "AIS-mean", 252, 61.9),
    (200, 0.01, 20, "AIS-mean", 192, 62.7),
    (200, 0.01, 0, "AIS-adaptive", 67, 50.6),
    (200, 0.01, 5, "AIS-adaptive", 194, 60.6),
    (200, 0.01, 10, "AIS-adaptive", 216, 59.0),
    (200, 0.01, 20, "AIS-adaptive", 197, 64.9),
]
PENALTIES = (0.0, 0.003, 0.01, 0.03, 0.1)
VARIANTS: dict[str, dict[str, Any]] = {"stopped by the AIC": {"criterion": "AIC"}, "with a bias": {"bias": True}}


class Vowels(NamedTuple):
    points: Floats
    labels: Ints
    speakers: Ints

    def rows(self, chosen: Bools) -> "Vowels":
        return Vowels(*(column[chosen] for column in self))

    def errors(self, guesses: Ints) -> Figures:
        """Counted by speaker, since one speaker's rows are not independent."""
        speakers = np.unique(self.speakers, return_inverse=True)[1]
        return counted(
            {"test": np.column_stack([np.bincount(speakers, guesses != self.labels), np.bincount(speakers)])}
        )


class Reading(NamedTuple):
    """Of what the thesis leaves open."""

    standardised: bool
    sigma: float  # the kernel's deviation
    unseen_links: bool  # whether a kernel is linked to classes whose rows never reach it

    def __str__(self) -> str:
        links = "all links" if self.unseen_links else "seen links"
        return f"{'standardised' if self.standardised else 'raw'}, σ² = {self.sigma**2:.0f}, {links}"

    def prepared(self, train: Vowels, test: Vowels) -> tuple[Vowels, Vowels]:
        mean, deviation = (train.points.mean(axis=0), train.points.std(axis=0)) if self.standardised else (0, 1)
        return train._replace(points=(train.points - mean) / deviation), test._replace(
            points=(test.points - mean) / deviation
        )


# Section 4.4 says that the features are standardised, and gives the variance. Eq. 3.4.25 has no step for a count of 0.
AS_WRITTEN = Reading(True, 2**0.5, False)


def main(paper: Paper) -> None:
    raw = read_vowels(Path(paper.work.settings.corpus.source))
    svm, readings = add_svm(paper, *raw), {AS_WRITTEN: ""}
    if not paper.quick:
        readings.setdefault(choose_reading(paper, raw[0]), "Best reading: ")
    for reading, prefix in readings.items():
        train, test = reading.prepared(*raw)
        optimisers = compare_optimisers(paper, prefix, reading, train, test)
        machines = compare_machines(paper, prefix, reading, train, test)
        if reading == AS_WRITTEN:
            add_penalised(paper, train, test)
            paper.claim("adaptive AIS beats exact scaling", 8.6, optimisers["IS"], optimisers["AIS-adaptive"])
            paper.claim("adaptive AIS beats L-BFGS", 6.5, optimisers["L-BFGS"], optimisers["AIS-adaptive"])
            paper.claim("refining after each link helps the kernel machine", 20.4, machines[0], machines[2])
            paper.claim("the largest kernel machine beats an SVM", 2.8, svm, machines[-1])
    paper.finish("Accuracy on the test rows, in percent. Intervals resample the seven test speakers.")


def read_vowels(path: Path) -> tuple[Vowels, Vowels]:
    """Train and test."""
    path = next(filter(Path.is_file, [path / "vowel-context.data", path / "deterding/vowel-context.data"]), path)
    if not path.is_file():
        raise AcrfError(f"{path}: has no vowel-context.data. Fetch it from the UCI repository, and give --corpus.")
    rows = []
    for number, line in read_lines(path):
        try:
            rows.append(np.array(line.replace(",", " ").split(), float).reshape(14))
        except ValueError:
            raise AcrfError(f"{path}:{number}: expected 14 numbers. Fetch the file again.") from None
    train, test = (np.array([row for row in rows if row[0] == split]) for split in (0, 1))
    if not (len(train) and len(test)):
        raise AcrfError(f"{path}: needs rows that start with 0, for train, and with 1. Fetch the file again.")
    first, second = (Vowels(rows[:, 3:13], rows[:, 13].astype(int), rows[:, 1]) for rows in (train, test))
    return first, second


def choose_reading(paper: Paper, train: Vowels) -> Reading:
    """By the accuracy of Table 3.5's classifiers on each training speaker in turn. The test rows have no say."""
    accuracies = {}
    for reading in starmap(Reading, product((True, False), (2.0, 2**0.5), (True, False))):
        right = []
        for speaker in np.unique(train.speakers):
            rest, own = reading.prepared(*(train.rows((train.speakers == speaker) == side) for side in (False, True)))
            right += [guesses == own.labels for guesses, _ in classify(reading, rest, own, OPTIMISERS).values()]
        accuracies[reading] = 100 * np.concatenate(right).mean()
        paper.add(f"Cross-validated on train: {reading}", accuracies[reading], None)
    return max(accuracies, key=accuracies.__getitem__)


def classify(reading: Reading, train: Vowels, test: Vowels, methods: Iterable[str]) -> dict[str, tuple[Ints, float]]:
    """By each optimiser after 20 iterations: the classes of the test rows, and the log-likelihood of train."""
    kernels = SparseKernels(train.points, train.labels, reading.sigma, 200)
    problem = MaxEnt(
        kernels(train.points).toarray(), train.labels, np.ones((len(train.labels), train.labels.max() + 1), bool)
    )
    problem, unseen = replace(problem, connected=(problem.observed > 0) | reading.unseen_links), kernels(test.points)
    trained = {method: optimise(problem, method, 20)[-1] for method in methods}
    return {
        method: ((unseen @ weights).argmax(axis=1), problem.objective(weights)) for method, weights in trained.items()
    }


def compare_optimisers(paper: Paper, prefix: str, reading: Reading, train: Vowels, test: Vowels) -> dict[str, Figures]:
    found, errors = classify(reading, train, test, OPTIMISERS if paper.quick else OPTIMISERS | METHODS), {}
    for method, (guesses, fit) in found.items():
        errors[method] = test.errors(guesses)
        paper.add(prefix + method, 100 - errors[method]["test"], OPTIMISERS.get(method), f"log-likelihood {fit:.0f}")
    differences = [100 - errors[method]["test"] - theirs for method, theirs in OPTIMISERS.items()]
    paper.add(f"{prefix}RMS difference from Table 3.5", float(np.sqrt(np.mean(np.square(differences)))), None)
    return errors


def compare_machines(paper: Paper, prefix: str, reading: Reading, train: Vowels, test: Vowels) -> list[Figures]:
    """The errors of each of `MACHINES`."""

    def add(label: str, machine: KernelMachine, accuracy: float | None = None, note: str = "") -> Figures:
        errors = test.errors(machine.fit(train.points, train.labels).predict(test.points))
        paper.add(
            f"{prefix}MEKM {label}",
            100 - errors["test"],
            accuracy,
            f"{len(machine.import_vectors_)} import vectors{note}",
        )
        return errors

    found = []
    for k, alpha, iterations, method, vectors, accuracy in MACHINES[:3] if paper.quick else MACHINES:
        machine = KernelMachine(reading.sigma, k, 11, alpha, 1, iterations, 20, method)
        found.append(
            add(f"k={k} α={alpha}, {iterations} iterations of {method}", machine, accuracy, f"; thesis {vectors}")
        )
    for label, changes in () if paper.quick else VARIANTS.items():
        add(label, KernelMachine(reading.sigma, 200, bic_weight=0.01, induction_iterations=5).set_params(**changes))
    return found


def add_penalised(paper: Paper, train: Vowels, test: Vowels) -> None:
    """Not in the thesis: an ℓ2 penalty, chosen by leaving out each training speaker in turn."""
    from sklearn.model_selection import GridSearchCV, LeaveOneGroupOut

    machine = KernelMachine(AS_WRITTEN.sigma, neighbours=200, bic_weight=0.1 if paper.quick else 0.01)
    grid, groups = ({"l2": [0.01]}, train.speakers % 2) if paper.quick else ({"l2": PENALTIES}, train.speakers)
    search = GridSearchCV(machine, grid, cv=LeaveOneGroupOut()).fit(train.points, train.labels, groups=groups)
    best, validated = search.best_estimator_, 100 * search.best_score_
    note = f"{len(best.import_vectors_)} import vectors; ℓ2 = {best.l2}, cross-validated at {validated:.1f}"
    paper.add("MEKM k=200 α=0.01, 3 iterations, with ℓ2", 100 * best.score(test.points, test.labels), None, note)


def add_svm(paper: Paper, train: Vowels, test: Vowels) -> Figures:
    """The thesis's LIBSVM settings, which go with LIBSVM's own scaling to [-1, 1]."""
    from sklearn.pipeline import make_pipeline
    from sklearn.preprocessing import MinMaxScaler
    from sklearn.svm import SVC

    svm = make_pipeline(MinMaxScaler((-1, 1)), SVC(C=8, gamma=2)).fit(train.points, train.labels)
    note = f"{len(svm[-1].support_)} support vectors; thesis 384"
    paper.add("SVM", 100 * svm.score(test.points, test.labels), 62.1, note)
    return test.errors(svm.predict(test.points))
