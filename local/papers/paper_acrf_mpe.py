#!/usr/bin/env python3
"""Table 1 of Hifny's paper on ACRFs over discriminatively trained Gaussians. See docs/papers/acrf-mpe.md."""

if __name__ == "__main__":
    import pathlib
    import runpy

    launcher = pathlib.Path(__file__).resolve().parents[2] / "steps" / "_launch.py"
    runpy.run_path(str(launcher))["launch"](__file__, "paper", "{}")

from typing import Any

from acrf.papers.runner import Paper

SEEDS = 3  # runs behind each claim
TABLE = {  # Gaussians a state: the HMM by ML and by MPE, then the ACRF on each
    2: (41.0, 39.9, 32.5, 31.9),
    10: (33.4, 32.9, 28.6, 28.6),
    20: (31.6, 31.0, 28.7, 28.4),
    40: (30.4, 30.3, 27.9, 28.3),
}
CLAIMS = {"the ACRF beats its HMM": (0, 2), "MPE's Gaussians help the ACRF": (2, 3)}  # by the table's columns
CLAIMED_MIXTURES = 20
MPE = {
    "acoustic_scale": 1 / 6,
    "tau": 100.0,
    "e": 2.0,
    "lm_order": 2,
    "lattice_scale": 1 / 6,
    "beam": 6.0,
    "lattice_beam": 4.0,
}


def main(paper: Paper) -> None:
    paper.needs_stages(2)
    # The paper takes 20 plain iterations. Elsewhere, momentum gets as far in fewer.
    training: dict[str, Any] = {"iterations": 20} if paper.on_timit else {"iterations": 7, "rate": 2.0, "momentum": 0.6}
    claimed = 2 if paper.quick else CLAIMED_MIXTURES
    for mixtures in TABLE if paper.wants_tables and not paper.quick else [claimed]:
        ml = paper.monophones(mixtures)
        mpe = paper.step("06_train_mpe", f"{ml}-mpe", ml, mpe=MPE | {"iterations": 1 if paper.quick else 3})
        acrfs = (
            paper.acrf(f"{hmm}-acrf", paper.shortlists(hmm, hmm), contexts=[1 if paper.quick else 9], **training)
            for hmm in (ml, mpe)
        )
        labels = ("HMM, ML", "HMM, MPE", "ACRF, ML", "ACRF, MPE")
        rates = [{k: v for k, v in paper.phone_errors(s).items() if k != "test_full"} for s in (ml, mpe, *acrfs)]
        for label, own, figure in zip(labels, rates, theirs := TABLE[mixtures]):
            paper.add_rates(f"{mixtures} Gaussians a state: {label}", own, figure)
        for text, (worse, better) in CLAIMS.items() if mixtures == claimed else ():
            paper.claim(
                f"{text}, {mixtures} a state", round(theirs[worse] - theirs[better], 1), rates[worse], rates[better]
            )
    paper.finish("Phone error rates on test under a bigram, in percent. The paper's are on TIMIT's core test set.")
