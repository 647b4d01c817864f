"""Where the names of earlier releases are now. Users' programs and the recipes that `acrf init` copied import them.

An old name is looked for only once the usual import has failed, and then gives a DeprecationWarning. Nothing else in
the package uses one. tests/released/ checks that none is missing.
"""

import sys
import warnings
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

# A module that has gone or has lost names, and the modules that have them now. With none, it was a package.
_MOVED = {
    "api.self_labelling": "prepare.pseudo_labels",
    "api.training": "api.recipe",
    "corpora.corpus": "io.data_dir",
    "corpora.folders": "io.transcripts",
    "corpora.language": "corpora.language lang.merging",
    "corpora.layouts": "io.ctm",
    "crf.batches": "network.batches",
    "crf.criteria": "network.criteria",
    "crf.hidden": "crf.hcrf",
    "crf.kernel_machine": "maxent.kernel_machine",
    "crf.maxent": "maxent.problem",
    "crf.network": "network.tdnn network.tables",
    "crf.optimisers": "maxent.optimisers",
    "crf.scaling": "maxent.scaling",
    "crf.sgd": "network.sgd",
    "crf.sparse_kernels": "maxent.sparse_kernels",
    "crf.whitening": "network.whitening",
    "features.detection": "features.vad",
    "features.loudness": "features.band_energies",
    "features.mfcc": "timebase",
    "io.kaldi": "io.trn",
    "lang.decoding_graph": "lang.decoding_graph",
    "io.codecs": "old_calls",
    "lang.pieces": "lang.subwords",
    "lang.spelling": "writing.spelling",
    "pipeline.ais_training": "training.ais",
    "pipeline.boundaries": "evaluation.boundaries",
    "pipeline.cepstra": "training.cepstra",
    "pipeline.code_breaking": "papers.code_breaking",
    "pipeline.examples": "training.examples",
    "pipeline.finished": "evaluation.finished",
    "pipeline.lattices": "training.lattices",
    "pipeline.mmi_training": "training.mmi",
    "pipeline.network_training": "training.network training.more_speech old_calls",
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
    "pipeline.settings": "workdir.settings",
    "pipeline.speech": "training.speech",
    "pipeline.stage": "pipeline.step",
    "pipeline.training": "training.gmm training.discriminative",
    "pipeline.transcript_check": "training.transcript_check",
    "pipeline.work": "workdir.work pipeline.fingerprints",
    "system.long_alignment": "old_calls",
    "system.matching": "old_calls",
    "system.refinement": "old_calls",
    "training.network": "training.more_speech old_calls",
    "training.detector": "training.vad",
    "training.language": "prepare.language",
    "training.selection": "prepare.selection",
    "training.survey": "prepare.survey",
    "training.uncut": "prepare.long_recordings",
    "training.word_models": "prepare.word_models",
}
_RENAMED = {
    "Loudness": "BandEnergies",
    "Stretch": "PseudoLabel",
    "Timing": "FrameAlignment",
    "compile_piece_graph": "compile_subword_graph",
    "guess_missing": "pronounce_oovs",
    "has_gained": "keep_or_undo_update",
    "in_pieces": "in_subwords",
}
_CHANGED_DEFAULTS: dict[str, tuple[object, object]] = {
    "mfcc.shards": (8, 0),
    "network.rate": (0.0012, 0.0015),
    "network.dropout": (0.1, 0.03),
    "network.layers": (5, 7),
    "network.spectral_epochs": (6, 0),
    "network.strides": ([1, 1, 2, 2, 3], [1, 1, 1, 1, 2]),
}
_SEQUENCE_DEFAULTS: dict[str, tuple[object, object]] = {
    "network.sequence": ([], ["mmi"]),
    "network.sequence_share": (0.33, 0.5),
}


def forward(module: str) -> None:
    """Let a module answer for the names that it has lost, or a package for its lost modules."""
    namespace = vars(sys.modules[module])
    if "__path__" in namespace:
        # The last place on the package's own path is this file, and only the finder below is asked about it.
        sys.path_importer_cache[__file__] = _FINDER
        namespace["__path__"].append(__file__)
    else:
        namespace["__getattr__"] = partial(_look_up, module)


def warn(old: str, new: str) -> None:
    """Warn the caller of the function that calls this."""
    warnings.warn(f"{old} is now {new}. The old name goes on working.", DeprecationWarning, stacklevel=3)


def is_superseded(setting: str, recorded: Mapping[str, object], now: object) -> bool:
    """Whether a setting differs only because its default has changed. What was made with the old one still holds."""
    # Later records have linear_rank. In those, sequence training was switched off by the user, who may switch it on.
    is_from_before_sequences = recorded.get("network.sequence") == [] and "network.linear_rank" not in recorded
    changes = _CHANGED_DEFAULTS | _SEQUENCE_DEFAULTS if is_from_before_sequences else _CHANGED_DEFAULTS
    return (recorded.get(setting), now) == changes.get(setting)


def upgrade_script(script: ModuleType) -> None:
    """Steps gave their hooks as functions of these names, where they now give them to `Step`."""
    if "STEP" in (names := vars(script)):
        hooks = {hook: names[hook] for hook in ("is_outdated", "when_done") if hook in names}
        names["STEP"] = replace(names["STEP"], **hooks)


def _look_up(module: str, name: str) -> Any:
    if not name.startswith("__"):
        now = _RENAMED.get(name, name)
        for place in _MOVED[module.removeprefix("acrf.")].split():
            if now in (names := vars(import_module(f"acrf.{place}"))):
                warn(f"{module}.{name}", f"acrf.{place}.{now}")
                return names[now]
    raise AttributeError(f"module '{module}' has no attribute '{name}'")


class _LostModules:
    """Finds and loads the modules that have gone, as empty ones that forward."""

    def find_spec(self, name: str, _target: object = None) -> ModuleSpec | None:
        if (places := _MOVED.get(name.removeprefix("acrf."))) is None:
            return None
        return ModuleSpec(name, _FINDER, is_package=not places)

    def create_module(self, _spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        forward(module.__name__)


_FINDER: Any = _LostModules()
