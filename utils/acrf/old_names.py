"""Where the names of earlier releases are now. The recipes that `acrf init` copied import them, and must go on working.

Nothing else in the package uses an old name. tests/released/ checks that none is missing.
"""

import sys
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from importlib import import_module
from importlib.machinery import ModuleSpec, PathFinder
from types import ModuleType
from typing import Any

# A module, which may still exist, and those that took names from it.
_MOVED = {
    "api.training": "api.recipe",
    "corpora.layouts": "io.ctm",
    "crf.batches": "network.batches",
    "crf.criteria": "network.criteria",
    "crf.hidden": "crf.hcrf",
    "crf.kernel_machine": "maxent.kernel_machine",
    "crf.maxent": "maxent.problem",
    "crf.network": "network.tdnn",
    "crf.optimisers": "maxent.optimisers",
    "crf.scaling": "maxent.scaling",
    "crf.sgd": "network.sgd",
    "crf.sparse_kernels": "maxent.sparse_kernels",
    "crf.whitening": "network.whitening",
    "io.kaldi": "io.trn",
    "lang.spelling": "writing.spelling",
    "pipeline.ais_training": "training.ais",
    "pipeline.boundaries": "evaluation.boundaries",
    "pipeline.chain": "pipeline.step",
    "pipeline.cepstra": "training.cepstra",
    "pipeline.code_breaking": "papers.code_breaking",
    "pipeline.examples": "training.examples",
    "pipeline.finished": "evaluation.finished",
    "pipeline.lattices": "training.lattices",
    "pipeline.mmi_training": "training.mmi",
    "pipeline.network_training": "training.network",
    "pipeline.papers": "papers.runner",
    "pipeline.phone_classification": "papers.phone_classification",
    "pipeline.phone_scoring": "training.phone_errors papers.phone_recognition",
    "pipeline.report": "",
    "pipeline.report.charts": "evaluation.report.charts",
    "pipeline.report.figures": "evaluation.report.figures",
    "pipeline.report.page": "evaluation.report.page",
    "pipeline.report.text": "evaluation.report.text",
    "pipeline.rescoring": "papers.rescoring",
    "pipeline.scoring": "evaluation.error_rates",
    "pipeline.speech": "training.speech",
    "pipeline.stage": "pipeline.step",
    "pipeline.training": "training.gmm training.discriminative",
    "pipeline.transcript_check": "training.transcript_check",
    "pipeline.work": "pipeline.fingerprints",
}
_RENAMED = {"has_gained": "keep_or_undo_update"}
_CHANGED_DEFAULTS = {"mfcc.shards": (8, 0), "network.rate": (0.0012, 0.0015), "network.dropout": (0.1, 0.03)}


def is_superseded(setting: str, before: object, now: object) -> bool:
    """Whether a setting differs only because its default has changed. What was made with the old one still holds."""
    return (before, now) == _CHANGED_DEFAULTS.get(setting)


def upgrade_script(script: ModuleType) -> None:
    """Steps gave their hooks as functions of these names, where they now give them to `Step`."""
    if "STEP" in (names := vars(script)):
        hooks = {hook: names[hook] for hook in ("is_outdated", "when_done") if hook in names}
        names["STEP"] = replace(names["STEP"], **hooks)


def _look_up(module: str, name: str) -> Any:
    for place in () if name.startswith("__") else _MOVED[module].split():
        names = vars(import_module(f"acrf.{place}"))
        if (now := _RENAMED.get(name, name)) in names:
            return names[now]
    raise AttributeError(f"module 'acrf.{module}' has no attribute '{name}'")


class _Loader:
    """Loads the module if there still is one, and has it look up what it lacks."""

    def __init__(self, real: Any) -> None:
        self._real = real

    def __getattr__(self, name: str) -> Any:
        return getattr(self._real, name)

    def create_module(self, _spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        if self._real:
            self._real.exec_module(module)
        if module.__name__ == "acrf.pipeline.stage":
            module.Stage.keep = lambda self, name, other: self.copy(name, to=other)
        vars(module)["__getattr__"] = partial(_look_up, module.__name__.removeprefix("acrf."))


class _Finder:
    def find_spec(self, name: str, path: Sequence[str] | None, _target: object = None) -> ModuleSpec | None:
        if not name.startswith("acrf.") or (places := _MOVED.get(name.removeprefix("acrf."))) is None:
            return None
        spec: Any = PathFinder.find_spec(name, path) or ModuleSpec(name, None, is_package=not places)
        spec.loader = _Loader(spec.loader)
        return spec


def install() -> None:
    sys.meta_path.insert(0, _Finder())
