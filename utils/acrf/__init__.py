"""A speech recogniser and forced aligner that trains from scratch on a laptop CPU.

The names here are the public interface, described in docs/python.md. The sub-packages may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from acrf import old_names
from acrf.errors import AcrfError
from acrf.version import __version__ as __version__

if TYPE_CHECKING:
    from acrf.api.model import Model, load
    from acrf.api.results import Alignment, Alternative, Token, Transcript
    from acrf.api.training import read_archive, train

__all__ = ["AcrfError", "Alignment", "Alternative", "Model", "Token", "Transcript", "load", "read_archive", "train"]

old_names.install()


def __getattr__(name: str) -> Any:
    """Import on first use, so that `acrf --help` does not wait for numba."""
    if name == "KernelMachine":  # not in __all__, since it needs scikit-learn
        return import_module("acrf.maxent.kernel_machine").KernelMachine
    if name not in __all__:
        raise AttributeError(f"module 'acrf' has no attribute '{name}'")
    module = {"Model": "model", "load": "model", "read_archive": "training", "train": "training"}.get(name, "results")
    return getattr(import_module(f"acrf.api.{module}"), name)
