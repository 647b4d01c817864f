"""The thresholds that users may set, as keywords of transcribing and aligning. docs/python.md lists them."""

import math
from collections.abc import Callable, Mapping
from numbers import Integral, Real
from typing import Any, TypedDict

from acrf.align.options import MATCHES
from acrf.errors import AcrfError
from acrf.features.vad import DEFAULT_VAD, VadOptions


class _Thresholds(TypedDict, total=False):
    """None is the same as leaving one out."""

    beam: float | None
    vad_threshold: float | None
    min_pause: float | None


class AlignThresholds(_Thresholds, total=False):
    match: str | None
    stress: bool | None


class TranscribeThresholds(_Thresholds, total=False):
    num_speakers: int | None


# What each must be, in words, by its type, and as a test.
_RULES: dict[str, tuple[str, type, Callable[[Any], bool]]] = {
    "beam": ("a number above 0", Real, lambda value: 0 < value < math.inf),
    "vad_threshold": ("a probability between 0 and 1", Real, lambda value: 0 < value < 1),
    "min_pause": ("0 or more seconds", Real, lambda value: 0 <= value < math.inf),
    "num_speakers": ("a whole number from 1 up", Integral, lambda value: value >= 1),
    "match": (", ".join(MATCHES[:-1]) + f" or {MATCHES[-1]}", str, lambda value: value in MATCHES),
    "stress": ("True or False", bool, lambda _: True),
}


def checked(given: Mapping[str, Any], kind: Any) -> tuple[dict[str, Any], VadOptions]:
    """The thresholds of that `kind`, as fields of the aligner's or the decoder's options; and the VAD's options."""
    if unknown := given.keys() - kind.__optional_keys__:
        raise TypeError(f"unexpected keyword argument '{min(unknown)}'")
    fields = {name: value for name, value in given.items() if value is not None}
    for name, value in fields.items():
        wanted, kind, is_allowed = _RULES[name]
        if not (isinstance(value, kind) and is_allowed(value)):
            raise AcrfError(f"{name} cannot be {value!r}. Use {wanted}.")
    return fields, VadOptions(threshold=fields.pop("vad_threshold", DEFAULT_VAD.threshold))
