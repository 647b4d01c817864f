"""Settings: their types and ranges are here; their values and meanings are in conf/default.toml."""

import difflib
import tomllib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Annotated, Any, Literal, get_args, get_origin, get_type_hints

from acrf.errors import AcrfError
from acrf.io.text import read_toml

Count = Annotated[int, 1, 10**6]
Size = Annotated[int, 0, 10**7]  # 0 has a meaning of its own, such as "follow the amount of data"
Share = Annotated[float, 0, 1]
Positive = Annotated[float, 1e-6, 1e6]
Amount = Annotated[float, 0, 1e6]


@dataclass(frozen=True)
class CorpusSettings:
    source: str
    lexicon: str
    lm: str
    encoding: str
    keep_stress: bool
    channel: Annotated[int, 0, 64]
    held_out: Annotated[float, 0.001, 0.3]
    train_minutes: Amount
    phone_lm_order: Annotated[int, 1, 5]
    word_lm_order: Annotated[int, 1, 5]
    tiers: list[str]
    writing: str = ""
    language: str = ""
    keep_case: bool = False
    digraphs: list[str] = field(default_factory=list)
    text: str = ""
    untranscribed: str = ""
    open_vocabulary: bool = True
    track: Annotated[int, 0, 64] = 0


@dataclass(frozen=True)
class MfccSettings:
    sample_rate: Annotated[int, 8000, 48000]
    dither: Annotated[float, 0, 100]
    shards: Annotated[int, 0, 10000]
    pitch: Literal["auto", "on", "off"] = "auto"


@dataclass(frozen=True)
class StartSettings:
    model: str = "auto"


@dataclass(frozen=True)
class GmmSettings:
    gaussians: Size
    iterations: Count
    realign_every: Count
    method: Literal["viterbi", "baum-welch"]
    variance_prior: Amount


@dataclass(frozen=True)
class MonoSettings(GmmSettings):
    leave_out_doubtful: bool
    seed: Annotated[int, 0, 1000] = 0


@dataclass(frozen=True)
class TiedSettings(GmmSettings):
    states: Size
    least_frames: Count


@dataclass(frozen=True)
class SatSettings(TiedSettings):
    realign_every: Size
    enabled: bool
    splice: Annotated[int, 1, 10]
    dimensions: Annotated[int, 2, 120]
    mllt_iterations: Count


@dataclass(frozen=True)
class EigenSettings:
    enabled: bool
    iterations: Count
    beta: Positive
    keep: Annotated[float, 0.01, 1]
    mean_threshold: Count
    variance_threshold: Count
    weight_threshold: Count
    basis: Literal["cluster", "model", "none"]
    weighted_pca: bool
    correlation: bool = False


@dataclass(frozen=True)
class MpeSettings:
    enabled: bool
    iterations: Count
    acoustic_scale: Annotated[float, 0.001, 1]
    lattice_scale: Annotated[float, 0.001, 1]
    lm_order: Annotated[int, 1, 3]
    tau: Amount
    e: Positive
    beam: Positive
    lattice_beam: Positive


@dataclass(frozen=True)
class EncoderSettings:
    model: str = ""
    layer: Annotated[int, 0, 100] = 0
    dimensions: Annotated[int, 1, 1024] = 128

    @property
    def enabled(self) -> bool:
        return bool(self.model)


@dataclass(frozen=True)
class ShortlistSettings:
    size: Annotated[int, 1, 200]
    exponent: Annotated[float, 0.001, 10]
    gaussians: Size
    speeds: list[Annotated[float, 0.5, 2]]
    activation: Literal["gaussian", "rbf", "quadratic", "linear"]
    scores: Literal["posterior", "rank"]
    recluster: bool
    codewords: Size
    streams: Annotated[int, 1, 8]
    filterbanks: bool = False


@dataclass(frozen=True)
class AcrfSettings:
    contexts: list[Annotated[int, 0, 30]]
    iterations: Count
    least_gain: Amount
    alpha: Amount
    rate: Positive
    momentum: Annotated[float, 0, 0.95]
    smoothing: Positive
    denominator: Literal["frame", "sequence"]
    gmm_feature: bool
    update: Literal["all", "new"]
    adaptive: bool
    least_train_gain: Amount = 0.0


@dataclass(frozen=True)
class NetworkSettings:
    enabled: bool
    embedding: Annotated[int, 0, 1024]
    hidden: Annotated[int, 0, 4096]
    layers: Annotated[int, 1, 24]
    strides: list[Annotated[int, 1, 8]]
    rank: Annotated[int, 1, 1024]
    epochs: Size
    rate: Annotated[float, 1e-6, 1]
    dropout: Annotated[float, 0, 0.9]
    noise: Share
    mixup: Annotated[float, 0, 2]
    realign: bool
    sequence: list[Literal["mmi", "cml", "mpe"]]
    sequence_share: Annotated[float, 0.01, 1]
    replicas: Annotated[int, 0, 256] = 0
    linear_rank: Annotated[int, 0, 1024] = 0
    linear_context: Annotated[int, 0, 30] = 9
    narrow: Annotated[int, 0, 1024] = 0
    spectral_epochs: Annotated[int, 0, 1000] = 0


@dataclass(frozen=True)
class DecodeSettings:
    systems: list[str]
    units: list[Literal["phone", "word"]]
    phone_beam: Positive
    word_beam: Positive
    lattice_beam: Positive
    most_active: Annotated[int, 100, 10**6]
    minimum_risk: bool


@dataclass(frozen=True)
class MixtureSettings:
    per_state: Annotated[int, 1, 1024]
    iterations: Count


@dataclass(frozen=True)
class MmiSettings:
    iterations: Count
    acoustic_scale: Annotated[float, 0.001, 1]
    tau: Amount
    e: Positive


@dataclass(frozen=True)
class HcrfSettings:
    iterations: Count
    acoustic_scale: Annotated[float, 0.001, 1]
    smoothing: Positive
    e: Positive


@dataclass(frozen=True)
class Settings:
    corpus: CorpusSettings
    mfcc: MfccSettings
    mono: MonoSettings
    tied: TiedSettings
    sat: SatSettings
    eigen: EigenSettings
    mpe: MpeSettings
    shortlists: ShortlistSettings
    acrf: AcrfSettings
    network: NetworkSettings
    decode: DecodeSettings
    mixtures: MixtureSettings
    mmi: MmiSettings
    hcrf: HcrfSettings
    encoder: EncoderSettings = EncoderSettings()
    start: StartSettings = StartSettings()


_SECTIONS = get_type_hints(Settings)
HINTS = {
    f"{section}.{key}": hint
    for section, cls in _SECTIONS.items()
    for key, hint in get_type_hints(cls, include_extras=True).items()
}


def build_settings(values: Mapping[str, Any]) -> Settings:
    """From a checked value for every `section.key`."""
    return Settings(
        **{name: cls(**{f.name: values[f"{name}.{f.name}"] for f in fields(cls)}) for name, cls in _SECTIONS.items()}
    )


def read_conf(path: Path) -> dict[str, Any]:
    """A TOML file's settings, checked, by `section.key`."""
    document, text = read_toml(path, "Write settings as in conf/default.toml.")
    lines = [line.split("=")[0].split("#")[0].strip() for line in text.split("\n")]
    values = {}
    for section, table in document.items():
        start = lines.index(f"[{section}]") if f"[{section}]" in lines else 0
        for key, value in table.items() if isinstance(table, dict) else [("", table)]:
            name = f"{section}.{key}".rstrip(".")
            line = next((n for n in range(start, len(lines)) if lines[n] in (key or section, name)), start) + 1
            values[name] = checked(name, value, f"{path}:{line}")
    return values


def parse_assignments(assignments: Iterable[str]) -> dict[str, Any]:
    """`section.key=value` as given to --set. Quotes and brackets may be left out."""
    values = {}
    for assignment in assignments:
        name, equals, text = (part.strip() for part in assignment.partition("="))
        if not equals:
            raise AcrfError(f"--set {assignment}: expected section.key=value, such as tied.states=1500.")
        value = _literal(text)
        if get_origin(HINTS.get(name)) is list and not isinstance(value, list):
            value = [_literal(item.strip()) for item in text.strip("[]").split(",") if item.strip()]
        elif HINTS.get(name) is str and not isinstance(value, str):
            value = text
        values[name] = checked(name, value, "--set")
    return values


def _literal(text: str) -> Any:
    try:
        return tomllib.loads(f"value = {text.lower() if text in ('True', 'False') else text}")["value"]
    except (ValueError, RecursionError):
        return text


def checked(name: str, value: Any, place: str) -> Any:
    if name not in HINTS:
        nearest = difflib.get_close_matches(name, HINTS, 1, 0)[0]
        raise AcrfError(f"{place}: there is no setting '{name}'. Did you mean '{nearest}'?")
    try:
        value = _conform(value, HINTS[name])
        if name == "acrf.contexts" and (not value or value != sorted(set(value))):
            raise ValueError("a rising list, such as [0, 3, 9]")
        if name in ("decode.systems", "decode.units") and not value:
            raise ValueError("a list with something in it")
    except ValueError as expected:
        raise AcrfError(f"{place}: {name} cannot be {value!r}. It must be {expected}.") from None
    return value


def _conform(value: Any, hint: Any) -> Any:
    origin = get_origin(hint)
    arguments = get_args(hint)
    if origin is list:
        if not isinstance(value, list):
            raise ValueError("a list in square brackets")
        return [_conform(item, arguments[0]) for item in value]
    if origin is Literal:
        if value not in arguments:
            raise ValueError("one of " + ", ".join(arguments))
    elif origin is Annotated:
        kind, low, high = arguments
        if type(value) not in (int, kind) or not low <= value <= high:
            raise ValueError(f"a {'whole ' if kind is int else ''}number from {low:g} to {high:g}")
        return kind(value)
    elif type(value) is not hint:
        raise ValueError("true or false" if hint is bool else "text in quotes")
    return value
