#!/usr/bin/env python3
"""Tables 5.1 and 5.3 of Hifny's thesis: HMMs by ML and MMI, and CRFs made from them. See docs/papers/hcrf.md."""

if __name__ == "__main__":
    import pathlib
    import runpy

    launcher = pathlib.Path(__file__).resolve().parents[2] / "steps" / "_launch.py"
    runpy.run_path(str(launcher))["launch"](__file__, "paper", "{}")

from acrf.papers.runner import Paper

TABLE = {1: (45.7, 42.2, 40.8), 10: (30.9, 29.2, 29.0), 20: (28.6, 27.7, 27.4), 40: (27.2, 26.7, 26.5)}
ITERATIONS = {1: (2, 5), 10: (3, 2), 20: (2, 2), 40: (2, 2)}  # of EBW and of AIS


def main(paper: Paper) -> None:
    paper.needs_stages(2)
    scale = 1.0 if paper.on_timit else 0.2
    for mixtures in [1] if paper.quick else TABLE if paper.on_timit else [1, 10, 20]:
        ebw, ais = (2, 2) if paper.quick else ITERATIONS[mixtures]
        ml = paper.monophones(mixtures)
        settings = {"iterations": ebw, "acoustic_scale": scale, "tau": 0.0, "e": 2.0}
        mmi = paper.step("train_mmi", f"{ml}-mmi", ml, mmi=settings)
        crf = paper.step("train_hcrf", f"{ml}-crf", mmi, hcrf={"iterations": ais, "acoustic_scale": scale})
        for label, system, theirs in zip(("ML", "MMI", "CRF"), (ml, mmi, crf), TABLE[mixtures]):
            paper.add_rates(f"{mixtures} mixtures: {label}", paper.phone_errors(system), theirs)
    paper.finish("Phone error rates on test under a bigram, in percent. The thesis's are on TIMIT's full test set.")
