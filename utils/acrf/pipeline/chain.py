"""Running step scripts. The chain is the numbered files of the recipe's steps/ folder, in order."""

import importlib.util
import json
import shutil
import uuid
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from types import ModuleType
from typing import Any

from acrf.errors import AcrfError, DamagedFile
from acrf.io import hdf5
from acrf.io.files import remove_leftovers
from acrf.pipeline.damage import condemn, cut_short
from acrf.pipeline.jobs import log, logging_to, one_blas_thread, reset_peak_memory
from acrf.pipeline.record import Record, read_record, why_not_done
from acrf.pipeline.stage import Stage, Step, is_enabled, say
from acrf.pipeline.work import Work, default_values, fingerprint

_WARNINGS_SHOWN = 3


def load_script(path: Path) -> ModuleType:
    """Not put in sys.modules, so that its job functions travel to workers by value."""
    spec = importlib.util.spec_from_file_location(f"acrf_script_{path.stem}", path)
    assert spec is not None and spec.loader is not None
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def numbered_steps(recipe: Path) -> dict[int, Path]:
    return {int(path.name[:2]): path for path in sorted(recipe.glob("steps/[0-9][0-9]_*.py"))}


def run_chain(work: Work, workers: int, first: int | None = None, last: int | None = None) -> None:
    """Stages from `first` run afresh. Without it, finished stages are skipped and an interrupted one resumes."""
    steps = numbered_steps(work.recipe)
    for number in filter(None, (first, last)):
        if number not in steps:
            raise AcrfError(f"there is no stage {number}. Stages run from {min(steps)} to {max(steps)}.")
    if first is not None and last is not None and first > last:
        raise AcrfError(f"--stage {first} comes after --stop-stage {last}. Swap them.")
    with work.locked():
        for number, path in steps.items():
            if (first or 0) <= number and (last is None or number <= last):
                _run(work, path, workers, afresh=first is not None, skip_done=first is None)


def run_step(work: Work, path: Path, workers: int, source: str | None = None, name: str | None = None) -> None:
    """One step alone. It resumes if it was interrupted, and otherwise starts afresh.

    Under another `name` it is an experiment on the side, and its settings are not remembered.
    """
    if name is not None:
        taken = read_record(work.exp, name)
        if not name.replace("-", "_").isidentifier() or (taken and taken.stage is not None):
            raise AcrfError(f"--name {name}: use letters, digits, - and _, and not the name of a stage.")
    with work.locked():
        _run(work, path, workers, afresh=False, skip_done=False, source=source, name=name)


def _run(
    work: Work, path: Path, workers: int, afresh: bool, skip_done: bool,
    source: str | None = None, name: str | None = None,
) -> None:  # fmt: skip
    number = int(path.name[:2]) if path.name[:2].isdigit() and name is None else None
    run_script(work, load_script(path), workers, number, afresh, skip_done, source, name)


def run_script(
    work: Work, script: Any, workers: int, number: int | None = None, afresh: bool = False, skip_done: bool = True,
    source: str | None = None, name: str | None = None,
) -> None:  # fmt: skip
    """`script` has a `STEP` and a `main`. `number` is its place in the chain, if it runs as part of it."""
    step: Step = script.STEP
    title = (script.__doc__ or step.name).split("\n")[0].rstrip(".")
    if number is not None and not is_enabled(work.settings, step.name):
        work.remember()
        say(f"{title} (switched off)")
        return
    source = source or next((earlier for earlier in step.after if is_enabled(work.settings, earlier)), None)
    record = _new_record(work, step, name or step.name, number, source)
    if number is not None:
        work.remember()
    old = read_record(work.exp, record.name)
    if old and old.status == "done" and (damaged := cut_short(work.exp / old.name, old)):
        old.status, old.error = "damaged", f"{damaged} is damaged"
        old.save(work.exp)
    # A setting that is newer than the old record had its default then.
    before = {key: value for key, value in default_values().items() if key in record.settings}
    same = old and (before | old.settings, old.inputs, old.watched) == (record.settings, record.inputs, record.watched)
    outdated = old and hasattr(script, "is_outdated") and script.is_outdated(work, old)
    if same and skip_done and not outdated and why_not_done(work, record.name) is None:
        say(f"{title} (already done)")
        if hasattr(script, "when_done"):
            script.when_done(work)
        return
    if old and same and old.status in ("running", "failed") and not afresh:
        record = old
        say(f"{title} (resuming{' after ' + old.finished[-1] if old.finished else ''})")
    else:
        if old and same and old.status == "damaged" and old.notes.get("checksums"):
            record.notes["repairing"] = old.run_id, old.notes["checksums"]
        _clear(work.exp / record.name, old)
        say(title + (f" (again: {old.error})" if old and old.status == "damaged" else ""))
    stage = Stage(work, record, source, workers, afresh or bool(same and not skip_done and record is not old))
    _execute(script, stage)


def _new_record(work: Work, step: Step, name: str, number: int | None, source: str | None) -> Record:
    inputs = {}
    for earlier in filter(None, ["data" if number else None, source, *step.needs(work)]):
        if earlier == "data" and read_record(work.exp, earlier) is None and (work.data / "train").is_dir():
            continue  # the user made data/ by other means
        if problem := why_not_done(work, earlier):
            remedy = _remedy(work, problem[0])
            if step.name == "decode" and problem[0] == earlier != "mono" and earlier in work.settings.decode.systems:
                remedy += " Or leave it out of decode.systems."
            raise AcrfError(f"exp/{problem[0]} {problem[1]}, and exp/{name} needs it. {remedy}")
        if earlier != "data":  # what stage 0 wrote is watched by content, since users may edit it
            inputs[earlier] = getattr(read_record(work.exp, earlier), "run_id", "")
    settings = {
        f"{section}.{key}": value
        for section in step.settings
        for key, value in asdict(getattr(work.settings, section)).items()
    }
    watched = {
        str(path.relative_to(work.root) if path.is_relative_to(work.data) else path): fingerprint(path)
        for path in step.watches(work)
    }
    return Record(name, number, uuid.uuid4().hex, settings, inputs, watched)


def _remedy(work: Work, name: str) -> str:
    for number, path in numbered_steps(work.recipe).items():
        if load_script(path).STEP.name == name:
            return f"Run stage {number} first: ./run.sh or acrf run without --stage does all that is missing."
    return "Check the name, or run the step that makes it."


def _clear(folder: Path, old: Record | None) -> None:
    """Remove what an earlier run of the stage wrote, and nothing else."""
    if old is None:
        return
    (folder / "stage.json").unlink()
    shutil.rmtree(folder / "partial", ignore_errors=True)
    decoded = ("phones.txt", "words.txt", "phones.json", "words.json", "lattices.*.h5", "weights.*.h5")
    written = [folder / name for name in old.outputs if Path(name).name == name] + list(folder.glob("log/*.log"))
    for path in written + [path for pattern in decoded for path in folder.glob(f"decode_*/{pattern}")]:
        path.unlink(missing_ok=True)


def _note_failure(stage: Stage, error: Exception) -> None:
    exp = stage.work.exp
    with suppress(OSError):  # the disk may be full
        if saved := read_record(exp, stage.record.name):  # not the stage's own, which is part-way through
            saved.status, saved.error = "failed", str(error)
            saved.save(exp)
    if isinstance(error, DamagedFile) and (names := condemn(exp, error.path, stage.record.name)):
        raise AcrfError(
            f"{error.path}: is damaged ({error.reason}). Run again, without --stage: "
            f"{', '.join(f'exp/{name}' for name in names)} will be made afresh, and other finished work is kept."
        ) from None


def _execute(script: Any, stage: Stage) -> None:
    record = stage.record
    record.status = "running"
    for folder in (stage.work.exp, stage.work.data):
        remove_leftovers(folder)
    reset_peak_memory()
    stage.save_record()
    made_by = {"step": record.name, "settings": record.settings, "inputs": record.inputs | record.watched}
    hdf5.provenance.set(json.dumps(made_by))
    with logging_to(stage.dir / "log" / "stage.log") as warnings, one_blas_thread():
        warnings += record.warnings
        record.warnings = warnings
        try:
            script.main(stage)
            stage.finish()
        except Exception as error:
            log.exception("the stage failed")
            _note_failure(stage, error)
            raise
    count = len(record.warnings)
    summary = f"{count} warning{'s' * (count > 1)}, in {stage.dir / 'log'}:" if count else "no warnings"
    say(f"  done in {record.wall_seconds:.0f} s with {summary}")
    for warning in record.warnings[:_WARNINGS_SHOWN]:
        say(f"    {warning}")
    if hasattr(script, "when_done"):
        script.when_done(stage.work)
