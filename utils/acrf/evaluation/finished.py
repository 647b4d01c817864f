"""Looking into a finished exp directory from outside a run."""

import zlib
from pathlib import Path

from acrf.errors import AcrfError
from acrf.io import store
from acrf.pipeline.jobs import Shards, load_cached
from acrf.pipeline.record import read_record
from acrf.system.decoding import Weights
from acrf.system.model import Adapter, System
from acrf.training.speech import Speech


def transforms_name(adapter: Adapter, part: str, unit: str) -> str:
    """Of a set's transforms in exp/decode. Systems that adapt alike share them."""
    return f"fmllr-{part}-{unit}-{zlib.crc32(adapter.adapted.means.tobytes()):08x}"


def transforms_names(system: System, part: str, unit: str) -> list[str]:
    """Those that the GMMs find, if the system adapts, and then any that its network guides. Decoding takes the last."""
    if system.adapter is None:
        return []
    name, network = transforms_name(system.adapter, part, unit), system.guide
    return [name, f"{name}-{zlib.crc32(network.parameters['output'].tobytes()):08x}"] if network else [name]


def shard_counts(exp: Path) -> dict[str, int]:
    record = read_record(exp, "mfcc")
    if record is None or record.status != "done":
        raise AcrfError(f"{exp}: has no features. Name a directory of a run that got past stage 1, such as exp/sat.")
    return record.notes["shards"]


def speech_of(folder: Path, part: str, unit: str = "word") -> Speech:
    """A set as the system in `folder` saw it: with its transforms and, for train, its alignments."""
    exp, counts = folder.absolute().parent, shard_counts(folder.absolute().parent)
    if part not in counts:
        raise AcrfError(f"{exp}: has no set '{part}'. Choose one of {', '.join(counts)}.")
    cepstra, model = Shards(exp / "mfcc" / part, counts[part]), folder / "final.h5"
    adapter = (system := load_cached(model, System)).adapter
    if part == "train":
        return Speech(
            cepstra,
            model,
            Shards(folder / "ali", counts[part]),
            Shards(folder / "fmllr", counts[part]) if adapter else None,
        )
    if adapter is None:
        return Speech(cepstra, model)
    for name in (name for own in (unit, "word", "phone") for name in reversed(transforms_names(system, part, own))):
        if (transforms := Shards(exp / "decode" / name, counts[part]))[0].exists():
            return Speech(cepstra, model, None, transforms)
    raise AcrfError(f"{folder}: its speakers in '{part}' have not been adapted to. Run stage 9 first.")


def weights_of(folder: Path, system: System, unit: str) -> Weights:
    """The tuned weights, if the system has been decoded."""
    path = folder / "decode_dev" / f"weights.{unit}.h5"
    return store.load(path, Weights) if path.exists() else Weights.untuned(system.stream_names, unit)
