"""Deciding whether a step is skipped, resumed or started afresh."""

import uuid
from dataclasses import asdict
from pathlib import Path
from typing import Literal, NamedTuple

from acrf.errors import AcrfError
from acrf.old_names import is_superseded
from acrf.pipeline.damage import cut_short
from acrf.pipeline.fingerprints import content_digest, fingerprint
from acrf.pipeline.record import Record, read_record, why_not_done
from acrf.pipeline.step import Step, load_script, numbered_steps
from acrf.workdir import layout
from acrf.workdir.work import Work, default_values


class Plan(NamedTuple):
    action: Literal["skip", "resume", "start", "repeat"]  # to repeat is to start although nothing has changed
    record: Record  # to run with
    old: Record | None  # of the run before
    remark: str = ""  # for the user


def plan_step(work: Work, step: Step, record: Record, afresh: bool, skip_done: bool) -> Plan:
    """`record` describes the run that is wanted."""
    old = read_record(work.exp, record.name)
    if old is None:
        return Plan("start", _with_contents(record), None)
    if old.status == "done" and (damaged := cut_short(work.exp / old.name, old)):
        old.status, old.error = "damaged", f"{damaged} is damaged"
        old.save(work.exp)
    # A setting that is newer than the old record had its default then.
    defaults = {key: value for key, value in default_values().items() if key in record.settings}
    before = defaults | old.settings
    before |= {key: now for key, now in record.settings.items() if is_superseded(key, old.settings, now)}
    same = (before, old.inputs, old.watched) == (record.settings, record.inputs, record.watched)
    problem = why_not_done(work, record.name)
    if same and skip_done and problem is None and not step.is_outdated(work, old):
        return Plan("skip", old, old, "already done")
    if same and old.status in ("running", "failed") and not afresh:
        return Plan("resume", old, old, f"resuming after {old.finished[-1]}" if old.finished else "resuming")
    if same and old.status == "damaged" and old.notes.get("checksums"):
        record.notes["repairing"] = old.run_id, old.notes["checksums"]
    reason = old.error if old.status == "damaged" else problem[1] if problem and skip_done else ""
    remark = reason and f"again: {reason.removeprefix('is stale: ')}"
    return Plan("repeat" if same and not skip_done else "start", _with_contents(record), old, remark)


def _with_contents(record: Record) -> Record:
    """The user's own files are also known by their content, in case they are moved or copied."""
    if theirs := [name for name in record.watched if Path(name).is_absolute()]:
        record.notes["contents"] = {name: content_digest(Path(name)) for name in theirs}
    return record


def new_record(work: Work, step: Step, name: str, number: int | None, source: str | None) -> Record:
    inputs = {}
    first = layout.FIRST_STAGE
    for earlier in filter(None, [first if number else None, source, *step.needs(work), *step.helpers(work)]):
        if earlier == first and read_record(work.exp, first) is None and layout.has_users_own_data(work):
            continue
        if problem := why_not_done(work, earlier):
            remedy = _remedy(work, problem[0])
            if problem[0] == earlier:
                remedy += layout.way_round(work, step.name, earlier)
            raise AcrfError(f"exp/{problem[0]} {problem[1]}, and exp/{name} needs it. {remedy}")
        if earlier != first:  # what it wrote is watched by content, since users may edit it
            inputs[earlier] = getattr(read_record(work.exp, earlier), "run_id", "")
    settings = {
        f"{section}.{key}": value
        for section in step.settings
        for key, value in asdict(getattr(work.settings, section)).items()
    }
    watched = {
        path.relative_to(work.root).as_posix() if path.is_relative_to(work.data) else str(path): fingerprint(path)
        for path in step.watches(work)
    }
    return Record(name, number, uuid.uuid4().hex, settings, inputs, watched)


def _remedy(work: Work, name: str) -> str:
    for number, path in numbered_steps(work.recipe).items():
        if load_script(path).STEP.name == name:
            return f"Run stage {number} first: ./run.sh or acrf run without --stage does all that is missing."
    return "Check the name, or run the step that makes it."
