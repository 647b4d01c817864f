#!/usr/bin/env python3
"""Tables 3.5 and 4.1 of Hifny's thesis, on Deterding's vowels. See docs/papers/deterding.md.

--corpus is the UCI repository's vowel-context.data, or the folder that holds it.
"""

if __name__ == "__main__":
    import pathlib
    import runpy

    launcher = pathlib.Path(__file__).resolve().parents[2] / "steps" / "_launch.py"
    runpy.run_path(str(launcher))["launch"](__file__, "paper", "{}", extra="papers")

from pathlib import Path
from typing import NamedTuple

import numpy as np

from acrf.arrays import Floats, Ints
from acrf.errors import AcrfError
from acrf.io.text import read_lines
from acrf.maxent.kernel_machine import KernelMachine
from acrf.maxent.optimisers import METHODS, optimise
from acrf.maxent.problem import MaxEnt
from acrf.maxent.sparse_kernels import SparseKernels
from acrf.papers.runner import Paper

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


class Vowels(NamedTuple):
    points: Floats
    labels: Ints
    speakers: Ints


def main(paper: Paper) -> None:
    train, test = read_vowels(Path(paper.work.settings.corpus.source))
    compare_optimisers(paper, train, test)
    for k, alpha, iterations, method, vectors, accuracy in MACHINES[2:3] if paper.quick else MACHINES:
        machine = KernelMachine(2.0, k, 11, alpha, 1, iterations, 20, method).fit(train.points, train.labels)
        note = f"{len(machine.import_vectors_)} import vectors; thesis {vectors}"
        name = f"MEKM k={k} α={alpha}, {iterations} iterations of {method}"
        paper.add(name, 100 * machine.score(test.points, test.labels), accuracy, note)
    add_penalised(paper, train, test)
    add_svm(paper, train, test)
    paper.finish("Accuracy on the test rows, in percent.")


def read_vowels(path: Path) -> tuple[Vowels, Vowels]:
    """Train and test, both standardised by train's mean and variance."""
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
    mean, deviation = train[:, 3:13].mean(axis=0), train[:, 3:13].std(axis=0)
    first, second = (Vowels((s[:, 3:13] - mean) / deviation, s[:, 13].astype(int), s[:, 1]) for s in (train, test))
    return first, second


def compare_optimisers(paper: Paper, train: Vowels, test: Vowels) -> None:
    """Every kernel is linked to every class."""
    kernels = SparseKernels(train.points, train.labels, 2.0, 200)
    problem = MaxEnt(kernels(train.points), train.labels, np.ones((len(train.labels), train.labels.max() + 1), bool))
    unseen = kernels(test.points)
    for method in OPTIMISERS if paper.quick else OPTIMISERS | METHODS:
        weights = optimise(problem, method, 20)[-1]
        accuracy = 100 * ((unseen @ weights).argmax(axis=1) == test.labels).mean()
        paper.add(method, accuracy, OPTIMISERS.get(method), f"log-likelihood {problem.objective(weights):.0f}")


def add_penalised(paper: Paper, train: Vowels, test: Vowels) -> None:
    """Not in the thesis: an ℓ2 penalty, chosen by leaving out each training speaker in turn."""
    from sklearn.model_selection import GridSearchCV, LeaveOneGroupOut

    machine = KernelMachine(neighbours=200, bic_weight=0.01)
    grid, groups = ({"l2": [0.01]}, train.speakers % 2) if paper.quick else ({"l2": PENALTIES}, train.speakers)
    search = GridSearchCV(machine, grid, cv=LeaveOneGroupOut()).fit(train.points, train.labels, groups=groups)
    best = search.best_estimator_
    note = (
        f"{len(best.import_vectors_)} import vectors; ℓ2 = {best.l2}, cross-validated at {100 * search.best_score_:.1f}"
    )
    paper.add("MEKM k=200 α=0.01, 3 iterations, with ℓ2", 100 * best.score(test.points, test.labels), None, note)


def add_svm(paper: Paper, train: Vowels, test: Vowels) -> None:
    """The thesis's LIBSVM settings, which go with LIBSVM's own scaling to [-1, 1]."""
    from sklearn.pipeline import make_pipeline
    from sklearn.preprocessing import MinMaxScaler
    from sklearn.svm import SVC

    svm = make_pipeline(MinMaxScaler((-1, 1)), SVC(C=8, gamma=2)).fit(train.points, train.labels)
    note = f"{len(svm[-1].support_)} support vectors; thesis 384"
    paper.add("SVM", 100 * svm.score(test.points, test.labels), 62.1, note)
