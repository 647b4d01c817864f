#!/usr/bin/env python3
"""Layton and Gales's Tables 1 and 2: conditional augmented models. See docs/papers/caug.md."""

if __name__ == "__main__":
    import pathlib
    import runpy

    launcher = pathlib.Path(__file__).resolve().parents[2] / "steps" / "_launch.py"
    runpy.run_path(str(launcher))["launch"](__file__, "paper", "{}", extra="papers")

from functools import partial

from acrf.papers.code_breaking import break_code
from acrf.papers.phone_classification import classify_phones, cut_phones
from acrf.papers.rescoring import search_once
from acrf.papers.runner import Paper

SEEDS = 3  # runs behind each claim
PAIR = [  # Table 1, and the text's figures for the whole score space
    {"HMM, ML": 11.0, "HMM, MMI": 10.4, "Aug, maximum margin": 9.2, "C-Aug": 9.1},
    {"Aug, maximum margin": 9.1, "C-Aug": 10.5},
]
PHONES = {  # Table 2
    "HMM, 10 mixtures, ML": 29.4, "C-Aug, 10 mixtures, ML": 24.2, "HMM, 10 mixtures, MMI": 25.3,
    "C-Aug, 10 mixtures, MMI": 23.4, "HMM, 20 mixtures, ML": 27.3, "HMM, 20 mixtures, MMI": 24.8,
}  # fmt: skip


def main(paper: Paper) -> None:
    paper.needs_stages(2 if paper.on_timit else 3)
    segments = paper.measure(cut_phones, "phone-segments", "mono")["name"]
    sizes, iterations = ([2], 5) if paper.quick else ([10, 20], 12)
    sizes = sizes if paper.wants_tables else sizes[:1]
    classify = partial(classify_phones, segments=segments, sizes=sizes, iterations=iterations)
    name = "phone-classifiers" if paper.wants_tables else "claimed-phone-classifiers"
    rows = paper.measure(classify, name, "mono", segments)["rows"]
    for label, rates in rows.items():
        paper.add_rates(f"Phones: {label}", rates, PHONES.get(label))
    for base, gain in (("ML", 5.2), ("MMI", 1.9)):
        worse, better = (rows[f"{kind}, {sizes[0]} mixtures, {base}"] for kind in ("HMM", "C-Aug"))
        paper.claim(f"C-Aug beats its {base} base", gain, worse, better)
    if paper.wants_tables and not paper.on_timit:  # which has no words
        add_words(paper)
    source = "TIMIT's own" if paper.on_timit else "from forced alignment"
    paper.finish(f"Error rates in percent. Phone segments are {source}. The paper's figures are on TIMIT and Fisher.")


def add_words(paper: Paper) -> None:
    lattices = paper.measure(partial(search_once, unit="word"), "word-lattices", "tied")["name"]
    breaking = partial(break_code, lattices=lattices, folds=2 if paper.quick else 8)
    found = paper.measure(breaking, "code-breaking-pairs", "tied", lattices)
    for ours, theirs, size in zip(found["table"], PAIR, ("", ", all features")):
        for label, figure in theirs.items():
            paper.add(f"Word pair: {label}{size}", ours[label], figure, f"{found['pairs'][0]}, cross-validated")
    paper.add_rates("Words: tied triphones", found["before"], None)
    for label in PAIR[1]:
        note = f"{len(found['pairs'])} pairs, weight {found[label]['weight']:g}"
        paper.add_rates(f"Words: rescored by {label}", found[label], None, note)
    paper.add_rates("Words: an oracle for those pairs", found["oracle"], None)
    paper.add_rates("Words: an oracle for every pair", found["oracle of all"], None)
