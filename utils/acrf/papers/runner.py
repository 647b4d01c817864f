"""What the scripts of local/papers/ share: running steps on the side, and a table beside a paper's own."""

import io
from collections.abc import Callable, Mapping
from contextlib import redirect_stdout
from dataclasses import dataclass, field, replace
from functools import partial
from types import SimpleNamespace
from typing import Any, cast

from acrf.adaptation.starting import starting_name
from acrf.arrays import Floats
from acrf.errors import AcrfError
from acrf.evaluation.report.text import markdown_table
from acrf.io.files import write_json
from acrf.papers.claims import gain, gain_over_seeds
from acrf.papers.phone_recognition import score_phones
from acrf.pipeline.chain import run_chain, run_script
from acrf.pipeline.record import read_record
from acrf.pipeline.stage import Stage
from acrf.pipeline.step import Step, load_script
from acrf.training.lattices import read_phone_classes
from acrf.workdir.work import Work

Figures = dict[str, Any]
_CHAIN = {"mono": ("02_train_mono", "mfcc"), "tied": ("03_tie_states", "mono")}  # each one's step and source
_MIXTURES = (1, 2, 10, 20, 40)  # each size grows from the largest of these below it

# Hifny and Renals's ACRF, whatever the work directory's own settings are.
_SHORTLISTS = {
    "size": 10, "exponent": 1.0, "gaussians": 0, "speeds": [], "activation": "gaussian", "scores": "posterior",
    "recluster": False, "codewords": 0, "streams": 1, "filterbanks": False,
}  # fmt: skip
_ACRF = {
    "contexts": [0], "iterations": 5, "least_gain": 0.0, "alpha": 2.0, "rate": 1.0, "momentum": 0.0,
    "smoothing": 0.1, "denominator": "frame", "gmm_feature": False, "update": "all", "adaptive": False,
    "least_train_gain": 0.0,
}  # fmt: skip


@dataclass
class Paper:
    """Every system is a directory under exp/papers/, made once and then reused by all the scripts."""

    name: str
    work: Work
    workers: int
    quick: bool
    rows: list[dict[str, Any]] = field(default_factory=list)
    seed: int = 0  # the tables are of seed 0, which comes last. The others only add to `runs`
    claims_only: bool = False
    runs: dict[str, list[tuple[Floats, Floats]]] = field(default_factory=dict)  # behind each claim, by its text

    @property
    def wants_tables(self) -> bool:
        """Whether what no claim rests on is to be measured too."""
        return not (self.seed or self.claims_only)

    @property
    def on_timit(self) -> bool:
        return bool(read_phone_classes(self.work.data))

    def needs_stages(self, last: int) -> None:
        """The papers train from scratch. Settings stay as they are where they do so too, and stages then stay done."""
        run_chain(self.work, self.workers, last=min(last, 1))
        if name := starting_name(self.work):
            if read_record(self.work.exp, "mono"):
                raise AcrfError(
                    f"{self.work.root}: its models start from {name}, and the papers train from scratch. "
                    "Choose another --work, or give --from none to replace them."
                )
            options = self.work.options | {"set": self.work.options["set"] | {"start.model": "none"}}
            self.work = replace(self.work.changed({"start": {"model": "none"}}), options=options)
        run_chain(self.work, self.workers, last=last)

    def step(self, script: str, name: str, source: str, **sections: Mapping[str, Any]) -> str:
        """Run `steps/<script>.py` from `source` with some settings changed. Returns the new directory's name."""
        return self._run(load_script(self.work.recipe / "steps" / f"{script}.py"), name, source, sections)

    def measure(
        self, function: Callable[[Stage], Figures | None], name: str, source: str, *needs: str
    ) -> dict[str, Any]:
        """Run a function as a step. Returns the figures that it returned, and its directory as `name`."""

        def main(stage: Stage) -> None:
            cast(Figures, stage.record.notes).update(function(stage) or {})

        script = SimpleNamespace(STEP=Step(name, needs=lambda _: list(needs)), main=main)
        name = self._run(script, name, source, {})
        return self.notes(name) | {"name": name}

    def notes(self, name: str) -> dict[str, Any]:
        return getattr(read_record(self.work.exp, name), "notes", {})

    def _run(self, script: Any, name: str, source: str, sections: Mapping[str, Mapping[str, Any]]) -> str:
        work = self.work.changed(sections)
        if self.seed:
            work = work.changed({"mono": {"seed": self.seed}})
            source = self._trained_again(source)
        name = f"papers/{'quick/' * self.quick}{f'seed{self.seed}/' * bool(self.seed)}{name.rsplit('/', 1)[-1]}"
        print(f"exp/{name}", flush=True)
        with self.work.locked(), redirect_stdout(io.StringIO()):  # all of it is in the step's log too
            run_script(work, script, self.workers, source=source, name=name)
        return name

    def _trained_again(self, system: str) -> str:
        """In place of a system of the chain, the same from this seed."""
        return self.step(_CHAIN[system][0], system, _CHAIN[system][1]) if system in _CHAIN else system

    def monophones(self, mixtures: int) -> str:
        """Maximum-likelihood monophone HMMs with so many Gaussians in each state."""
        smaller = [size for size in _MIXTURES if size < mixtures]
        source = self.monophones(smaller[-1]) if smaller else "mono"
        settings = {"per_state": mixtures, "iterations": 2 if self.quick else 4}
        return self.step("grow_mixtures", f"mix{mixtures}", source, mixtures=settings)

    def shortlists(self, name: str, source: str, **changes: Any) -> str:
        return self.step("07_make_shortlists", f"{name}-shortlists", source, shortlists=_SHORTLISTS | changes)

    def acrf(self, name: str, shortlists: str, **changes: Any) -> str:
        settings = _ACRF | changes | ({"iterations": min(changes.get("iterations", 2), 2)} if self.quick else {})
        return self.step("08_train_acrf", name, shortlists, acrf=settings, network={"enabled": False})

    def phone_errors(self, system: str, context: int | None = None) -> dict[str, Any]:
        """Of a monophone-state system, by set; or of its ACRF as it stood after the pass with that `context`."""
        weights = None if context is None else f"context{context}.h5"
        name = f"{system}-errors" if context is None else f"{system}-c{context}-errors"
        return self.measure(partial(score_phones, weights=weights), name, system)

    def add(self, system: str, ours: float, paper: float | None, note: str = "") -> None:
        self.rows.append({"system": system, "ours": round(float(ours), 2), "paper": paper, "note": note})

    def add_rates(self, system: str, rates: Mapping[str, Any], paper: float | None, *notes: str) -> None:
        """A row for the test set: TIMIT's full one if `rates` has it."""
        ours = rates.get("test_full", rates["test"])
        self.add(system, ours, paper, "; ".join([f"dev {rates['dev']:.1f}", *notes]))

    def claim(
        self, text: str, theirs: float, worse: Mapping[str, Any], better: Mapping[str, Any], relative: bool = False
    ) -> None:
        """A row for the gain of one system over another, from their figures for the test set."""
        part = "test_full" if "test_full" in worse and "test_full" in better else "test"
        runs = self.runs.setdefault(text, [])
        runs.append((worse["counts"][part], better["counts"][part]))
        found = gain_over_seeds(runs, relative)
        label = f"Claim: {text}, {'% fewer errors' if relative else 'points'}"
        self.add(label, found.value, theirs, f"{found.low:.1f} to {found.high:.1f}: {found.verdict}")
        self.rows[-1] |= {"interval": [round(found.low, 2), round(found.high, 2)], "verdict": found.verdict}
        self.rows[-1]["seeds"] = [round(gain(*run, relative).value, 2) for run in runs]

    def finish(self, caption: str) -> None:
        if self.seed:
            return
        path = self.work.exp / "papers" / f"{self.name}.json"
        write_json(path, self.rows)
        cells = [
            [r["system"], f"{r['ours']:.1f}", "" if r["paper"] is None else f"{r['paper']:g}", r["note"]]
            for r in self.rows
        ]
        quick = " These are the --quick sizes, which only show that everything runs." * self.quick
        print(f"\n{markdown_table([['System', 'Ours', 'Paper', 'Note'], *cells])}\n\n{caption}{quick}\nSaved as {path}")
