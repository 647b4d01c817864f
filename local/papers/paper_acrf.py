#!/usr/bin/env python3
"""Hifny and Renals's Tables I to III, and the variants of Hifny's thesis, chapter 6. See docs/papers/acrf.md."""

if __name__ == "__main__":
    import pathlib
    import runpy

    launcher = pathlib.Path(__file__).resolve().parents[2] / "steps" / "_launch.py"
    runpy.run_path(str(launcher))["launch"](__file__, "paper", "{}")

from typing import Any

from acrf.crf.linear import LinearCrf
from acrf.io import store
from acrf.papers.runner import Paper

ITERATIONS = {1: 33.0, 2: 31.7, 3: 31.3, 4: 31.2, 5: 31.2}
ALPHAS = {  # PER and compression ratio
    0.0: (31.2, None), 0.1: (31.2, 0.4), 0.5: (31.2, 18), 1.0: (31.3, 57), 2.0: (31.6, 81), 5.0: (32.1, 90),
    10.0: (32.5, 94), 20.0: (33.4, 97),
}  # fmt: skip
CONTEXTS = {0: 31.6, 1: 29.8, 3: 28.3, 5: 26.8, 7: 26.1, 9: 25.7}


def main(paper: Paper) -> None:
    paper.needs_stages(2)
    hmm = paper.monophones(2 if paper.quick else 55)
    paper.add_rates("Monophone HMM", paper.phone_errors(hmm), 29.2)
    shortlists = paper.shortlists("acrf", hmm)
    sweep_iterations(paper, shortlists)
    sweep_alpha(paper, shortlists)
    sweep_context(paper, shortlists)
    hard = paper.acrf("hard", paper.shortlists("hard", hmm, size=1))
    paper.add_rates("Hard VQ", paper.phone_errors(hard), 33.6)
    go_further(paper, hmm, shortlists)
    vary(paper)
    paper.finish(
        "Phone error rates on test under a bigram, and compression ratios, in percent. The paper's are on TIMIT."
    )


def unregularised(paper: Paper, shortlists: str, iterations: int = 5) -> str:
    return paper.acrf(f"iterations{iterations}", shortlists, alpha=0.0, iterations=iterations)


def sweep_iterations(paper: Paper, shortlists: str) -> None:
    for count in [1] if paper.quick else ITERATIONS:
        rates = paper.phone_errors(unregularised(paper, shortlists, count))
        paper.add_rates(f"Table I: {count} iterations", rates, ITERATIONS[count])


def parameters(paper: Paper, system: str, context: int = 0) -> int:
    return len(store.load(paper.work.exp / system / f"context{context}.h5", LinearCrf).active)


def sweep_alpha(paper: Paper, shortlists: str) -> None:
    full = parameters(paper, unregularised(paper, shortlists))
    for alpha in [2.0] if paper.quick else ALPHAS:
        system = paper.acrf(f"alpha{alpha:g}", shortlists, alpha=alpha) if alpha else unregularised(paper, shortlists)
        size, (error_rate, ratio) = parameters(paper, system), ALPHAS[alpha]
        paper.add_rates(f"Table II: α = {alpha:g}", paper.phone_errors(system), error_rate, f"{size:,} parameters")
        if alpha:
            paper.add(f"Table II: α = {alpha:g}, compression ratio", 100 * (1 - size / full), ratio)  # eq. 21


def sweep_context(paper: Paper, shortlists: str) -> None:
    contexts = [0, 1] if paper.quick else list(CONTEXTS)
    system = paper.acrf("contexts", shortlists, contexts=contexts)
    for context in contexts:
        size = f"{parameters(paper, system, context):,} parameters"
        paper.add_rates(f"Table III: c = {context}", paper.phone_errors(system, context), CONTEXTS[context], size)


def go_further(paper: Paper, hmm: str, shortlists: str) -> None:
    """What holds the widest context back: too little training, the denominator, or shortlists that are too sharp."""
    context = 1 if paper.quick else 9
    faster: dict[str, Any] = {"contexts": [context], "iterations": 8, "rate": 4.0, "momentum": 0.7}
    trials = {
        "momentum": (shortlists, "frame"),
        "momentum and forward-backward": (shortlists, "sequence"),
        "momentum and soft shortlists": (paper.shortlists("soft", hmm, size=20, exponent=0.25), "frame"),
    }
    for label, (source, denominator) in trials.items():
        system = paper.acrf(label.replace(" ", "-"), source, denominator=denominator, **faster)
        paper.add_rates(f"Beyond the paper, c = {context}: {label}", paper.phone_errors(system), None)


def vary(paper: Paper) -> None:
    """What the thesis describes and does not measure, on a smaller set of Gaussians."""
    hmm, gaussians = (paper.monophones(2), 200) if paper.quick else (paper.monophones(20), 2400)
    spaces: dict[str, dict[str, Any]] = {
        "Gaussian activations": {},
        "RBF activations": {"activation": "rbf"},
        "quadratic activations": {"activation": "quadratic"},
        "linear activations": {"activation": "linear"},
        "rank scores": {"scores": "rank"},
        "Gaussian selection": {"codewords": gaussians // 10},
        "reclustered to half": {"gaussians": gaussians // 2, "recluster": True},
        "three streams": {"streams": 3},
    }
    if paper.quick:
        spaces = {"all at once": {key: value for changes in spaces.values() for key, value in changes.items()}}
    made = []
    for label, changes in spaces.items():
        made.append(paper.shortlists(name := label.replace(" ", "-"), hmm, **changes))
        paper.add_rates(f"Variants, c = 0: {label}", paper.phone_errors(paper.acrf(name, made[-1])), None)
    trainings: dict[str, dict[str, Any]] = {
        "all frames trained": {},
        "only new frames trained": {"update": "new"},
        "adaptive rate": {"adaptive": True},
    }
    contexts = [0, 1] if paper.quick else [0, 1, 2]
    for label, changes in ({"both": {"update": "new", "adaptive": True}} if paper.quick else trainings).items():
        system = paper.acrf(label.replace(" ", "-"), made[0], contexts=contexts, **changes)
        paper.add_rates(f"Variants, c = {contexts[-1]}: {label}", paper.phone_errors(system), None)
