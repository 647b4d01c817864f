#!/usr/bin/env python3
"""Hifny and Renals's Tables I to IV, and the variants of Hifny's thesis, chapter 6. See docs/papers/acrf.md."""

if __name__ == "__main__":
    import pathlib
    import runpy

    launcher = pathlib.Path(__file__).resolve().parents[2] / "steps" / "_launch.py"
    runpy.run_path(str(launcher))["launch"](__file__, "paper", "{}")

from functools import partial
from typing import Any

from acrf.crf.linear import LinearCrf
from acrf.io import store
from acrf.papers.rescoring import rescore, search_once
from acrf.papers.runner import Paper

SEEDS = 3  # runs behind each claim
ITERATIONS = {1: 33.0, 2: 31.7, 3: 31.3, 4: 31.2, 5: 31.2}
ALPHAS = {  # PER and compression ratio
    0.0: (31.2, None), 0.1: (31.2, 0.4), 0.5: (31.2, 18), 1.0: (31.3, 57), 2.0: (31.6, 81), 5.0: (32.1, 90),
    10.0: (32.5, 94), 20.0: (33.4, 97),
}  # fmt: skip
CONTEXTS = {0: 31.6, 1: 29.8, 3: 28.3, 5: 26.8, 7: 26.1, 9: 25.7}
STOP_RULE: dict[str, Any] = {"iterations": 20, "least_train_gain": 0.005}  # the thesis gives the first, and not Δ


def main(paper: Paper) -> None:
    paper.needs_stages(3)
    hmm = paper.monophones(2 if paper.quick else 55)
    paper.add_rates("Monophone HMM", paper.phone_errors(hmm), 29.2)
    shortlists = paper.shortlists("acrf", hmm)
    if paper.wants_tables:
        sweep_iterations(paper, shortlists)
        sweep_alpha(paper, shortlists)
    sweep_context(paper, shortlists, hmm)
    if not paper.quick:
        # Fewer Gaussians, for corpora with far fewer speakers than TIMIT.
        sweep_context(paper, paper.shortlists(smaller := paper.monophones(20), smaller), smaller, "20")
    hard = paper.acrf("hard", paper.shortlists("hard", hmm, size=1))
    paper.add_rates("Hard VQ", paper.phone_errors(hard), 33.6)
    soft = paper.phone_errors(paper.acrf("alpha2", shortlists, alpha=2.0))
    paper.claim("shortlists beat hard VQ", 2.0, paper.phone_errors(hard), soft)
    if paper.wants_tables:
        if not paper.quick:
            sweep_sequences(paper, shortlists)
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


def sweep_context(paper: Paper, shortlists: str, hmm: str, smaller: str = "") -> None:
    """Each pass runs to the stop rule, with the optional adaptive rate. `smaller` names another size of HMM."""
    contexts = [0, 1] if paper.quick else list(CONTEXTS)
    system = paper.acrf(f"converged{smaller}", shortlists, contexts=contexts, adaptive=True, **STOP_RULE)
    contexts = contexts if paper.wants_tables else [contexts[0], contexts[-1]]
    rates = {context: paper.phone_errors(system, context) for context in contexts}
    fits = paper.notes(system)["train_fits"]
    suffix = smaller and f", {smaller} a state"
    for context in contexts:
        size = f"{parameters(paper, system, context):,} parameters after {len(fits[str(context)])} iterations"
        paper.add_rates(f"Table III: c = {context}{suffix}", rates[context], CONTEXTS[context], size)
    paper.claim(f"context helps the ACRF{suffix}", 18.7, rates[0], rates[contexts[-1]], relative=True)
    paper.claim(f"the ACRF beats its HMM{suffix}", 12.0, paper.phone_errors(hmm), rates[contexts[-1]], relative=True)
    if not smaller:
        tied = context_dependent_hmm(paper)
        paper.add_rates("Table IV: context-dependent HMM", tied, 27.3)
        paper.claim("the ACRF beats a context-dependent HMM", 1.6, tied, rates[contexts[-1]])
        if paper.wants_tables:
            plot_convergence(paper, paper.notes(system))


def context_dependent_hmm(paper: Paper) -> dict[str, Any]:
    """The error rates of stage 3's tied triphones, under the same bigram."""
    lattices = paper.measure(partial(search_once, unit="phone", phone_order=2), "bigram-lattices", "tied")["name"]
    return paper.measure(partial(rescore, folder=lattices, unit="phone"), "tied-bigram-errors", "tied", lattices)


def sweep_sequences(paper: Paper, shortlists: str) -> None:
    """The forward-backward denominator of eq. 15, from no context, at the step of eq. 17."""
    contexts = [0, 1]
    system = paper.acrf("sequences", shortlists, contexts=contexts, denominator="sequence")
    for context in contexts:
        paper.add_rates(f"Forward-backward: c = {context}", paper.phone_errors(system, context), None)


def plot_convergence(paper: Paper, notes: dict[str, Any]) -> None:
    try:
        from matplotlib.figure import Figure
    except ImportError:
        print("To plot the convergence too, install matplotlib.")
        return
    figure = Figure(figsize=(7, 3.2), layout="constrained")
    axes, start = figure.subplots(), 0
    for context, train in notes["train_fits"].items():
        steps = range(start, (start := start + len(train)))
        axes.plot(steps, train, "C0", [step + 1 for step in steps], notes["dev_fits"][context], "C1")
        axes.axvline(steps[0], color="0.85", zorder=0)
        axes.annotate(
            f" c = {context}", (steps[0], 0.93 if len(steps) > 5 else 0.85), xycoords=("data", "axes fraction")
        )
    axes.set(xlabel="Iterations", ylabel="Log probability a frame", ylim=(notes["dev_fits"]["0"][0] - 0.3, 0.1))
    axes.legend(axes.lines[:2], ["train", "dev"], loc="lower right")
    figure.savefig(paper.work.exp / "papers" / "acrf-convergence.png", dpi=90)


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
