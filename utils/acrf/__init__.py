"""A speech recogniser and forced aligner that trains from scratch on a laptop CPU.

The names here are the public interface, described in docs/python.md. The sub-packages may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from acrf.errors import AcrfError, AcrfWarning
from acrf.version import __version__ as __version__

if TYPE_CHECKING:
    from acrf.api.adapting import adapt
    from acrf.api.checking import fix, validate
    from acrf.api.exchange import export, import_
    from acrf.api.inspecting import inspect
    from acrf.api.model import Model, load
    from acrf.api.recipe import init, read_archive, run, step, train
    from acrf.api.results import Alignment, Alternative, Batch, Doubt, Segment, Token, Transcript
    from acrf.api.reviewing import Document, Hit, Phrase, Results, open_results
    from acrf.api.scoring import score

__all__ = [
    "AcrfError", "AcrfWarning", "Alignment", "Alternative", "Batch", "Document", "Doubt", "Hit", "Model", "Phrase",
    "Results", "Segment", "Token", "Transcript", "adapt", "export", "fix", "import_", "init", "inspect", "load",
    "open_results", "read_archive", "run", "score", "step", "train", "validate",
]  # fmt: skip
_HOMES = {
    "api.adapting": "adapt",
    "api.checking": "fix validate",
    "api.exchange": "export import_",
    "api.inspecting": "inspect",
    "api.model": "Model load",
    "api.recipe": "init read_archive run step train",
    "api.results": "Alignment Alternative Batch Doubt Segment Token Transcript",
    "api.reviewing": "Document Hit Phrase Results open_results",
    "api.scoring": "score",
    "maxent.kernel_machine": "KernelMachine",  # not in __all__, since it needs scikit-learn
}


def __getattr__(name: str) -> Any:
    """Import on first use, so that `acrf --help` does not wait for numba."""
    for module, names in _HOMES.items():
        if name in names.split():
            return getattr(import_module(f"acrf.{module}"), name)
    raise AttributeError(f"module 'acrf' has no attribute '{name}'")
