"""A stage's record, `exp/<name>/stage.json`, and whether it still holds."""

from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

from acrf.errors import AcrfError
from acrf.io.files import write_json
from acrf.io.hdf5 import FORMAT_VERSION
from acrf.io.text import read_json
from acrf.old_names import is_superseded
from acrf.pipeline.fingerprints import fingerprint
from acrf.workdir.notes import Notes
from acrf.workdir.work import Work


@dataclass
class Record:
    name: str
    stage: int | None  # None for a step outside the chain, or one run under another name
    run_id: str  # new each time the stage starts afresh
    settings: dict[str, Any]  # by `section.key`
    inputs: dict[str, str]  # the run_id of each stage that it read
    watched: dict[str, str | None]  # the fingerprint of each file that it read
    status: str = "running"  # or "failed", "damaged" or "done"
    error: str = ""
    finished: list[str] = field(default_factory=list)  # iterations
    files: dict[str, str] = field(default_factory=dict)  # where each output now is, relative to exp/
    outputs: list[str] = field(default_factory=list)  # what it has put in its directory
    versions: int = 0  # of files handed out
    history: list[dict[str, Any]] = field(default_factory=list)  # figures of each iteration
    notes: Notes = field(default_factory=Notes)
    warnings: list[str] = field(default_factory=list)
    wall_seconds: float = 0.0
    cpu_seconds: float = 0.0
    peak_rss_mb: float = 0.0
    format_version: int = FORMAT_VERSION

    def save(self, exp: Path) -> None:
        write_json(record_path(exp, self.name), asdict(self))


def record_path(exp: Path, name: str) -> Path:
    return exp / name / "stage.json"


def read_record(exp: Path, name: str) -> Record | None:
    path = record_path(exp, name)
    if not path.is_file():
        return None
    values = read_json(path)
    try:
        if values["format_version"] > FORMAT_VERSION:
            raise AcrfError(f"{path}: was written by a newer release. Upgrade acrf.")
        record = Record(**values)
        paths = [*record.files.values(), *record.inputs, *(output.removeprefix("../") for output in record.outputs)]
        if name in record.inputs or any(Path(path).is_absolute() or ".." in Path(path).parts for path in paths):
            raise KeyError  # nothing in a record may lead out of exp/
        for key in [key for key in values.get("notes", ()) if key.startswith("last ")]:  # as release 0.1 had them
            record.notes.setdefault("objectives", {})[key.removeprefix("last ")] = values["notes"].pop(key)
        return replace(record, name=name)
    except (TypeError, KeyError, AttributeError):
        raise AcrfError(f"{path}: the file is damaged. Delete it and run again.") from None


def all_records(exp: Path) -> list[Record]:
    records = filter(None, (read_record(exp, path.parent.name) for path in exp.glob("*/stage.json")))
    return sorted(records, key=lambda record: (record.stage is None, record.stage, record.name))


def why_not_done(work: Work, name: str) -> tuple[str, str] | None:
    """The stage that stands in the way of using `name`, which may be an earlier one, and why."""
    record = read_record(work.exp, name)
    if record is None:
        return name, "has not been run"
    for source, run_id in record.inputs.items():
        if problem := why_not_done(work, source):
            return problem
        if getattr(read_record(work.exp, source), "run_id", None) != run_id:
            return name, f"is stale: exp/{source} has been run again since"
    for key, value in record.settings.items() if record.stage is not None else ():
        section, setting = key.split(".")
        now = getattr(getattr(work.settings, section, None), setting, None)
        if now != value and not is_superseded(key, record.settings, now):
            return name, f"is stale: {key} was {value!r} and is now {now!r}"
    for path, before in record.watched.items():
        now = fingerprint(work.root / path)
        if now != before and not (now is None and Path(path).is_absolute()):  # its disk may be unplugged
            return name, f"is stale: {path} has changed"
    if record.status == "damaged":
        return name, "has a damaged file"
    if record.status != "done":
        return name, "did not finish"
    if missing := [output for output in record.outputs if not (work.exp / name / output).exists()]:
        return name, f"has lost {missing[0]}"
    return None
