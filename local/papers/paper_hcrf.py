#!/usr/bin/env python3
"""Tables 5.1 to 5.3 of Hifny's thesis: HMMs, and CRFs made from them. See docs/papers/hcrf.md."""

if __name__ == "__main__":
    import pathlib
    import runpy

    launcher = pathlib.Path(__file__).resolve().parents[2] / "steps" / "_launch.py"
    runpy.run_path(str(launcher))["launch"](__file__, "paper", "{}")

from functools import partial
from typing import Any

from acrf.papers.gradient_training import METHODS, take_iteration, train_by_gradient
from acrf.papers.runner import Paper

SEEDS = 3  # runs behind each claim
TABLE = {1: (45.7, 42.2, 40.8), 10: (30.9, 29.2, 29.0), 20: (28.6, 27.7, 27.4), 40: (27.2, 26.7, 26.5)}
ITERATIONS = {1: (2, 5), 10: (3, 2), 20: (2, 2), 40: (2, 2)}  # of EBW and of AIS
TRAINING = {  # Table 5.2: after each iteration
    "AIS": (41.2, 41.4, 40.9, 41.1, 40.8), "GRA-adaptive": (44.8, 41.8, 42.3, 41.6, 41.4),
    "CG": (41.6, 41.5, 41.9, 41.6, 41.8), "L-BFGS": (41.6, 41.5, 41.9, 41.5, 41.7),
}  # fmt: skip


def main(paper: Paper) -> None:
    paper.needs_stages(2)
    scale = 1.0 if paper.on_timit else 0.2
    for mixtures in [1] if paper.quick else TABLE if paper.on_timit else [1, 10, 20]:
        ebw, ais = (2, 2) if paper.quick else ITERATIONS[mixtures]
        ml = paper.monophones(mixtures)
        settings = {"iterations": ebw, "acoustic_scale": scale, "tau": 0.0, "e": 2.0}
        mmi = paper.step("train_mmi", f"{ml}-mmi", ml, mmi=settings)
        crf = paper.step("train_hcrf", f"{ml}-crf", mmi, hcrf={"iterations": ais, "acoustic_scale": scale})
        rates, theirs = [paper.phone_errors(system) for system in (ml, mmi, crf)], TABLE[mixtures]
        for label, own, figure in zip(("ML", "MMI", "CRF"), rates, theirs):
            paper.add_rates(f"{mixtures} mixtures: {label}", own, figure)
        paper.claim(f"MMI beats ML with {mixtures} mixtures", round(theirs[0] - theirs[1], 1), rates[0], rates[1])
        paper.claim(f"the CRF beats MMI with {mixtures} mixtures", round(theirs[1] - theirs[2], 1), rates[1], rates[2])
        if mixtures == 1:
            compare_methods(paper, mmi, crf, scale)
    paper.finish("Phone error rates on test under a bigram, in percent. The thesis's are on TIMIT's full test set.")


def compare_methods(paper: Paper, mmi: str, crf: str, scale: float) -> None:
    """After the first iteration and the last, and after as many passes over the data as AIS took to make `crf`."""
    last = 2 if paper.quick else 5
    first = paper.step("train_hcrf", f"{mmi}-ais1", mmi, hcrf={"iterations": 1, "acoustic_scale": scale})
    for number, system in ((1, first), (last, crf)):
        paper.add_rates(f"Table 5.2: AIS, iteration {number}", paper.phone_errors(system), TRAINING["AIS"][number - 1])

    def rates_after(trained: dict[str, Any], number: int) -> dict[str, Any]:
        taken = paper.measure(partial(take_iteration, number=number), f"{trained['name']}{number}", trained["name"])
        return paper.phone_errors(taken["name"])

    by_iterations = []
    by_passes = []
    for method in METHODS:
        train = partial(train_by_gradient, method=method, iterations=last, scale=scale)
        trained = paper.measure(train, f"{mmi}-{method}-passes", mmi)
        for number in sorted({1, trained["iterations"]}) if trained["iterations"] and paper.wants_tables else ():
            theirs = TRAINING[method][number - 1]
            paper.add_rates(f"Table 5.2: {method}, iteration {number}", rates_after(trained, number), theirs)
        by_iterations.append(rates_after(trained, trained["iterations"]))
        by_passes.append(rates_after(trained, 0))
        paper.add_rates(
            f"{method} after {last} passes", by_passes[-1], None, f"its iterations take {trained['passes']}"
        )
    for text, ends in (("AIS beats the best gradient method", by_iterations), ("the same, at equal passes", by_passes)):
        paper.claim(text, 0.6, min(ends, key=lambda rates: rates["dev"]), paper.phone_errors(crf))
