#!/usr/bin/env python3
"""Ko and Mak's Tables III, V and VII, and their Figures 2 and 3. See docs/papers/eigentriphones.md."""

if __name__ == "__main__":
    import pathlib
    import runpy

    launcher = pathlib.Path(__file__).resolve().parents[2] / "steps" / "_launch.py"
    runpy.run_path(str(launcher))["launch"](__file__, "paper", "{}")

from functools import partial
from typing import Any

from acrf.papers.rescoring import rescore, search_once
from acrf.papers.runner import Paper

SEEDS = 3  # runs behind each claim
TABLE = {  # error rates: phones on TIMIT, words on WSJ Nov'93
    "untied": (31.37, 5.95), "tied": (28.05, 5.79), "model-based": (28.73, 5.48), "state-based": (28.97, 5.85),
    "cluster-based": (27.10, 5.46),
}  # fmt: skip
SETTINGS = {
    "iterations": 1, "beta": 80.0, "keep": 0.4, "mean_threshold": 3, "variance_threshold": 200,
    "weight_threshold": 200, "basis": "cluster", "weighted_pca": True, "correlation": False,
}  # fmt: skip
BETAS = (5.0, 20.0, 80.0, 320.0)
VARIANTS: dict[str, dict[str, Any]] = {"correlation PCA": {"correlation": True}, "two iterations": {"iterations": 2}}
SHORT_PAUSE = 0.3  # its probability after a word
CLUSTERS = (300, 587, 1100)  # besides as many as stage 3 chose


class Comparison:
    """One system searches, and any rescores its lattices."""

    def __init__(self, paper: Paper, searcher: str, prefix: str = "", words: bool = False) -> None:
        units = ["phone", "word"] if words and not paper.on_timit else ["phone"]
        self.paper = paper
        self.searches = {
            u: paper.measure(partial(search_once, unit=u), f"{prefix}{u}-lattices", searcher) for u in units
        }

    def rates(self, system: str, unit: str = "phone", short_pause: float = 0.0) -> dict[str, Any]:
        folder, pause = self.searches[unit]["name"], f"-pause{short_pause:g}" * bool(short_pause)
        function = partial(rescore, folder=folder, unit=unit, short_pause=short_pause)
        return self.paper.measure(function, f"{system}-{unit}{pause}-errors", system, folder)

    def by_beta(self, kind: str, source: str, basis: str) -> dict[float, str]:
        betas = [80.0] if self.paper.quick else BETAS
        return {beta: self.train(kind, source, basis=basis, beta=beta) for beta in betas}

    def best_beta(self, systems: dict[float, str], unit: str = "phone") -> float:
        return min(systems, key=lambda beta: self.rates(systems[beta], unit)["dev"])

    def train(self, name: str, source: str, **changes: Any) -> str:
        name = "-".join([name, *(f"{key}{value}" for key, value in changes.items())])
        return self.paper.step("05_train_eigentriphones", name, source, eigen=SETTINGS | changes)


def main(paper: Paper) -> None:
    paper.needs_stages(3)
    tied = "tied"
    if paper.on_timit:
        tied = paper.step("03_tie_states", "tied587", "mono", tied={"states": 587, "gaussians": 587 * 16})
    comparison = Comparison(paper, tied, words=True)
    clustered = comparison.by_beta("cluster", tied, "cluster")
    # Words want their own β: theirs was tuned on WSJ, apart from TIMIT's.
    best = {unit: comparison.best_beta(clustered, unit) for unit in comparison.searches}
    for column, unit in enumerate(comparison.searches):
        worse, better = (comparison.rates(system, unit) for system in (tied, clustered[best[unit]]))
        gain = round(TABLE["tied"][column] - TABLE["cluster-based"][column], 2)
        paper.claim(f"eigentriphones beat the best tied states for {unit}s", gain, worse, better)
    if "word" in best:
        rates = comparison.rates(clustered[best["word"]], "word")
        paper.add_rates("Words: cluster-based, tuned on words", rates, 5.46, f"β = {best['word']:g}")
    sweep_clusters(paper)
    if paper.wants_tables:
        compare_bases(paper, comparison, tied)
        compare_searches(paper, comparison, tied, clustered[best.get("word", best["phone"])])
    paper.finish(
        "Error rates on test in percent: phones under a trigram, and words. The paper's are on TIMIT and WSJ Nov'93."
    )


def compare_bases(paper: Paper, comparison: Comparison, tied: str) -> None:
    """The three kinds of eigentriphones, their variants, and what pruning them costs."""
    monophones = paper.monophones(2 if paper.quick else 16)
    systems = {"untied": comparison.train("untied", monophones, basis="none", mean_threshold=30), "tied": tied}
    kinds = {"model": (monophones, "model"), "state": (monophones, "cluster"), "cluster": (tied, "cluster")}
    chosen = {}
    for kind, (source, basis) in kinds.items():
        options = comparison.by_beta(kind, source, basis)
        chosen[kind] = comparison.best_beta(options)
        systems[f"{kind}-based"] = options[chosen[kind]]
    for column, unit in enumerate(comparison.searches):
        for label, system in systems.items():
            beta = [f"β = {beta:g}" for kind, beta in chosen.items() if label.startswith(kind)]
            paper.add_rates(
                f"{unit.capitalize()}s: {label}", comparison.rates(system, unit), TABLE[label][column], *beta
            )
    for label, changes in VARIANTS.items():
        system = comparison.train("cluster", tied, beta=chosen["cluster"], **changes)
        paper.add_rates(f"Phones: cluster-based, {label}", comparison.rates(system), None)

    pruning = [("cluster", keep) for keep in (1.0, 0.4, 0.1)] + [("state", keep) for keep in (0.4, 0.1)]
    for kind, keep in pruning[:1] if paper.quick else pruning:
        for weighted in [False] if paper.quick else [True, False]:
            system = systems[f"{kind}-based"]
            if (keep, weighted) != (SETTINGS["keep"], True):
                system = comparison.train(kind, kinds[kind][0], beta=chosen[kind], keep=keep, weighted_pca=weighted)
            label = f"Phones: {kind}-based, {'weighted' if weighted else 'plain'} PCA, {100 * (1 - keep):.0f} % pruned"
            paper.add_rates(label, comparison.rates(system), None, f"{paper.notes(system)['megabytes']:.1f} MB")


def compare_searches(paper: Paper, comparison: Comparison, tied: str, clustered: str) -> None:
    """Eigentriphones in the first pass, and the short-pause model."""
    own = Comparison(paper, clustered, "first-pass-", words=True)
    for (unit, search), theirs in zip(comparison.searches.items(), (180, 125)):
        seconds = search["seconds"] + comparison.rates(clustered, unit)["seconds"]
        paper.add(f"Decoding time for {unit}s: cluster-based against tied", 100 * seconds / search["seconds"], theirs)
        searcher = own.searches[unit]
        paper.add_rates(
            f"{unit.capitalize()}s: cluster-based, in the first pass", own.rates(searcher["name"], unit), None
        )
        paper.add(
            f"Decoding time for {unit}s: in the first pass", 100 * searcher["seconds"] / search["seconds"], theirs
        )
    for label, system in (("tied", tied), ("cluster-based", clustered)) if "word" in comparison.searches else ():
        paper.add_rates(f"Words: {label}, with short pauses", comparison.rates(system, "word", SHORT_PAUSE), None)


def sweep_clusters(paper: Paper) -> None:
    """Figure 3: trees of other sizes, with 16 Gaussians a state, and the eigentriphones of each."""
    for states in [60] if paper.quick else CLUSTERS if paper.wants_tables else [587]:
        settings = {"states": states, "gaussians": 16 * states} | ({"iterations": 3} if paper.quick else {})
        tied = paper.step("03_tie_states", f"tied{states}", "mono", tied=settings)
        comparison = Comparison(paper, tied, f"{states}-")
        options = (comparison.train(f"cluster{states}", tied, beta=beta) for beta in BETAS[: 1 if paper.quick else 3])
        best = min(map(comparison.rates, options), key=lambda rates: rates["dev"])
        paper.add_rates(f"Figure 3: {states} tied states", comparison.rates(tied), None)
        paper.add_rates(f"Figure 3: {states} clusters", best, None)
        if states == 587:
            paper.claim("eigentriphones beat tied states at 587 of each", 0.95, comparison.rates(tied), best)
