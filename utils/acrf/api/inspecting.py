"""Saying what an archive, a model or an exp directory holds."""

from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path

import h5py
import numpy as np

from acrf.errors import AcrfError
from acrf.evaluation.error_rates import all_scores
from acrf.io import hdf5, store
from acrf.io.archive import Archive
from acrf.io.paths import PathLike
from acrf.models import model_file
from acrf.pipeline.record import Record, all_records, why_not_done
from acrf.pipeline.step import is_enabled, load_script, numbered_steps
from acrf.system.model import System
from acrf.system.recogniser import Recogniser
from acrf.workdir.work import Work

_WARNINGS_SHOWN = 5


def inspect(path: PathLike, utterance: str | None = None, *, plot: PathLike | None = None) -> str:
    """What `acrf inspect` prints. `plot` is a file or a folder for a picture of the utterance."""
    return "\n".join(_describe(Path(path), utterance, None if plot is None else Path(plot)))


def _describe(path: Path, utterance: str | None, plot: Path | None) -> Iterator[str]:
    if plot and not utterance:
        raise AcrfError("--plot draws one utterance. Give its id: acrf inspect exp/sat UTTERANCE --plot")
    path = model_file(path) if not path.exists() else path
    if not path.is_dir() and not plot:
        yield from describe_file(path, utterance)
        return
    path = path.absolute()
    exp = next(
        (p for p in (path / "exp", path, *path.parents[:3]) if any(p.glob("*/stage.json")) and p.name == "exp"), None
    )
    if exp is None:
        raise AcrfError(f"{path}: is not an exp directory, or part of one. Give an .h5 file, or a run's exp.")
    work = Work.open(exp.parent)
    name = next(iter(path.relative_to(exp).parts), None) if path.is_relative_to(exp) else None
    if utterance:
        from acrf.evaluation.one_utterance import describe_utterance

        yield from describe_utterance(work, name if name != "final.h5" else None, utterance, plot)
    else:
        yield from describe_run(work, name)


def describe_run(work: Work, only: str | None) -> Iterator[str]:
    records = {record.name: record for record in all_records(work.exp)}
    names = [load_script(path).STEP.name for path in numbered_steps(work.recipe).values()]
    yield f"{work.exp}: corpus {work.settings.corpus.source}"
    yield f"{'stage':<16}{'wall s':>8}{'CPU s':>8}{'peak MB':>9}{'warnings':>10}  state"
    for name in dict.fromkeys([*names, *records]):
        if only in (None, name):
            label = f"{names.index(name):>2} {name}" if name in names else f"   {name}"
            record = records.get(name)
            figures = record and (
                f"{record.wall_seconds:8.0f}{record.cpu_seconds:8.0f}{record.peak_rss_mb:9.0f}{len(record.warnings):10}"
            )
            yield f"{label:<16}{figures or '':35}  {_state(work, name, record)}"
    for record in records.values():
        if only in (None, record.name):
            for warning in record.warnings[: None if only else _WARNINGS_SHOWN]:
                yield f"warning in {record.name}: {warning}"
            for step in record.history if only else ():
                yield ", ".join(f"{key.replace('_', ' ')} {value}" for key, value in step.items())
    for (system, part, unit), scores in all_scores(work).items():
        if only in (None, system):
            yield f"{system} {part} {unit} error rate: {scores['summary']['error_rate']:.2f} %"


def _state(work: Work, name: str, record: Record | None) -> str:
    if not is_enabled(work.settings, name):
        return "switched off"
    if record is None:
        return "not run"
    if record.status in ("failed", "damaged"):
        return f"{record.status}: {record.error}"
    problem = why_not_done(work, name)
    if problem is None:
        return "done"
    if problem[0] != name:
        return f"stale: {problem[0]} {problem[1]}"
    return "running or interrupted" if problem[1] == "did not finish" else problem[1].removeprefix("is ")


def describe_file(path: Path, utterance: str | None) -> Iterator[str]:
    with hdf5.open_file(path) as file, hdf5.reporting_damage(path):
        kind = hdf5.get_text(file, "kind")
        step = hdf5.made_by(file).get("step")
        origin = f", made by step '{step}'" if step else ""
        version = file.attrs["format_version"]
        megabytes = path.stat().st_size / 1e6
        yield f"{path}: {kind}, format version {version}, {megabytes:.1f} MB{origin}"
        if utterance:
            yield from _describe_entry(path, utterance)
        elif kind == "recogniser":
            yield from _describe_recogniser(store.load(path, Recogniser))
        elif kind == "system":
            yield from _describe_system(store.load(path, System))
        else:
            if "ids" in file:
                ids = hdf5.read_strings(file["ids"])
                yield f"{len(ids)} utterances: {' '.join(ids[:3])}{' ...' if len(ids) > 3 else ''}"
            names: list[str] = []
            file.visit(names.append)
            for name in names:
                yield from _describe_node(name, file[name])


def _describe_node(name: str, node: h5py.HLObject) -> Iterator[str]:
    if isinstance(node, h5py.Dataset) and name != "ids" and not name.endswith("/offsets"):
        yield f"  {name.removesuffix('/data')}: {node.dtype} {node.shape}"


def _describe_entry(path: Path, utterance: str) -> Iterator[str]:
    with Archive(path) as archive:
        if utterance not in archive:
            raise AcrfError(f"{path}: has no utterance '{utterance}'. It may be in another shard.")
        for name, array in archive[utterance].items():
            yield f"{name}: {array.dtype} {array.shape}\n{np.array2string(array, precision=3, threshold=60)}"


def _describe_recogniser(recogniser: Recogniser) -> Iterator[str]:
    lexicon = recogniser.lexicon
    yield f"lexicon: {len(lexicon.words)} words; {len(lexicon.phones)} phones: {' '.join(lexicon.phones)}"
    if recogniser.writing:
        yield f"writing: {', '.join(f'{key} {value}' for key, value in asdict(recogniser.writing).items() if value)}"
    orders = (f"{len(table.words)} {order}-grams" for order, table in enumerate(recogniser.word_lm.orders, 1))
    yield f"word language model: {', '.join(orders)}"
    for unit, decoding in recogniser.decodings.items():
        streams = [*recogniser.systems[decoding.system].stream_names, "transitions"]
        scales = ", ".join(f"{name} {scale:.3f}" for name, scale in zip(streams, decoding.weights.scales))
        yield f"{unit}s: by '{decoding.system}'; scales {scales}; penalty {decoding.weights.penalty:.2f}"
        if model := decoding.graph.letter_lm:
            yield f"  rescored by a neural language model, with a share of {model.share:g}"
    yield f"alignment: by '{recogniser.aligner}'"
    for name, system in recogniser.systems.items():
        yield f"system '{name}':"
        yield from _describe_system(system)


def _describe_system(system: System) -> Iterator[str]:
    front_end = system.front_end
    adapted = "adapted by fMLLR" if system.adapter else "not adapted"
    yield f"  {front_end.dimensions} features at {front_end.sample_rate} Hz, {adapted}"
    yield f"  {system.hmm.phones} phones, {system.hmm.states} states, {len(system.gmm.weights)} Gaussians"
    if eigen := system.eigentriphones:
        yield f"  {len(eigen.members)} triphone states with their own means, from {eigen.ranks.sum()} eigentriphones"
    if acrf := system.acrf:
        yield f"  shortlists of {acrf.codebook.size} from {len(acrf.codebook.means)} Gaussians"
        yield f"  monophone-state part: context ±{acrf.monophone.context}, {len(acrf.monophone.active)} parameters"
        if acrf.factorised:
            size = sum(values.size for values in acrf.factorised.parameters.values())
            yield f"  factorised part: context ±{acrf.factorised.context}, {size} parameters"
        if acrf.tied:
            yield f"  tied-state part: {sum(values.size for values in acrf.tied.parameters.values())} parameters"
        if acrf.spectral:
            yield f"  spectral network: {sum(values.size for values in acrf.spectral.parameters.values())} parameters"
