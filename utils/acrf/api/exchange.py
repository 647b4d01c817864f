"""Exchanging files with Kaldi and sclite."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from acrf.errors import AcrfError
from acrf.evaluation.finished import speech_of, weights_of
from acrf.io import kaldi, store
from acrf.io.archive import Archive, writing_archive
from acrf.io.files import write_lines
from acrf.io.outputs import OutputFolder
from acrf.io.paths import PathLike
from acrf.io.text import read_json
from acrf.io.trn import read_trn, write_trn
from acrf.lang.decoding_graph import DecodingGraph
from acrf.lang.hmm import POSITIONS
from acrf.search.lattice import Lattice
from acrf.search.lattice_text import lattice_lines, read_lattices
from acrf.search.scores import WeightedScores
from acrf.training.lattices import lattice_arrays
from acrf.training.speech import Speech, Spoken

_FILES = {
    "features": ("feats.ark", "feats.scp"),
    "alignments": ("ali.ark", "ali.scp", "states.txt"),
    "scores": ("scores.ark", "scores.scp", "states.txt"),
    "lattices": ("lattices.txt", "words.txt"),
    "trn": ("ref.trn", "hyp.trn"),
}


class Export(NamedTuple):
    paths: list[Path]
    acoustic_scale: float  # to use with the scores or the lattices


def export(kind: str, system: PathLike, output: PathLike, *, data: str | None = None, phones: bool = False) -> Export:
    """Write what a system, such as exp/sat, made of the set `data`."""
    _check(kind)
    folder = Path(system)
    unit = "phone" if phones else "word"
    part = data or ("train" if kind == "alignments" else "test")
    if kind == "alignments" and part != "train":
        raise AcrfError("only train has alignments. For other recordings, use acrf align.")
    speech = speech_of(folder, part, unit)
    decoded = folder / f"decode_{part}"
    if kind in ("lattices", "trn") and not (decoded / f"{unit}s.json").exists():
        raise AcrfError(f"{decoded}: has no {unit} decode. Run stage 9 with {folder.name} in decode.systems.")
    scales = weights_of(folder, speech.system, unit).scales
    with OutputFolder(Path(output), _FILES[kind]).writing(*_FILES[kind]) as paths:
        # Relative scales, so that a GMM's scores are its log-likelihoods.
        _write(kind, speech, decoded, unit, relative=scales / scales[:-1].sum(), paths=paths)
    return Export(paths, float(scales[:-1].sum()))


def _check(kind: str) -> None:
    if kind not in _FILES:
        raise AcrfError(f"'{kind}' cannot be exchanged. Use one of {', '.join(_FILES)}.")


def _write(kind: str, speech: Speech, decoded: Path, unit: str, *, relative: np.ndarray, paths: list[Path]) -> None:
    if kind == "trn":
        rows = read_json(decoded / f"{unit}s.json")["utterances"]
        for path, side in zip(paths, ("reference", "hypothesis")):
            write_trn(path, {row["id"]: row[side] for row in rows})
    elif kind == "lattices":
        words = store.load(decoded.absolute().parents[1] / "decode" / f"graph-{unit}.h5", DecodingGraph).words
        write_lines(paths[0], _lattice_text(sorted(decoded.glob(f"lattices.{unit}.*.h5")), relative))
        write_lines(paths[1], (f"{word} {number}" for number, word in enumerate(["<eps>", *words])))
    else:
        spoken = (u for shard in range(speech.cepstra.count) for u in speech.utterances(shard))
        arrays = ((u.id, _array(kind, speech, u, relative)) for u in spoken)
        kaldi.write_ark(paths[0], ((key, array) for key, array in arrays if len(array)))
        if kind != "features":
            phones = speech.lexicon.phones
            parents = speech.system.hmm.monophone_states
            write_lines(paths[2], (f"{s} {phones[m // POSITIONS]} {m % POSITIONS}" for s, m in enumerate(parents)))


def _array(kind: str, speech: Speech, utterance: Spoken, scales: np.ndarray) -> np.ndarray:
    system = speech.system
    if kind == "alignments":
        return system.hmm.states_of(utterance.alignment).astype(np.int32)
    if kind == "features":
        return utterance.features
    scores = WeightedScores(system.streams(utterance.inputs), scales[:-1].tolist())
    return scores.block(0, len(scores), np.arange(system.hmm.states))


def _lattice_text(paths: list[Path], scales: np.ndarray) -> Iterator[str]:
    for path in paths:
        with Archive(path, "lattices") as archive:
            for key, entry in archive.items():
                yield from lattice_lines(key, Lattice(**entry), entry["acoustic"] @ scales)


def import_(kind: str, source: PathLike, target: PathLike) -> None:
    """Read an ark, an scp or text lattices into an archive, or a trn file into a Kaldi `text` file."""
    _check(kind)
    source = Path(source)
    target = Path(target)
    if target.exists():
        raise AcrfError(f"{target}: exists already. Remove it, or choose another name.")
    if kind == "trn":
        write_lines(target, (f"{key} {text}".rstrip() for key, text in read_trn(source).items()))
    elif kind == "lattices":
        with writing_archive(target, "lattices") as archive:
            for key, lattice in read_lattices(source):
                archive.add(key, **lattice_arrays(lattice))
    else:
        name = "states" if kind == "alignments" else kind
        shapes = set()
        with writing_archive(target, f"imported {kind}") as archive:
            for key, array in kaldi.read_arrays(source):
                shapes.add(array.shape[1:])
                if len(shapes) > 1 or array.ndim != (1 if kind == "alignments" else 2):
                    raise AcrfError(f"{source}: '{key}' has the shape {array.shape}. Is this a file of {kind}?")
                archive.add(key, **{name: array.astype(np.int32 if kind == "alignments" else np.float32)})
