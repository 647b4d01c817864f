"""Making way for a step that runs again, without losing what the user changed by hand."""

import os
import shutil
from pathlib import Path

from acrf.io.outputs import Ledger
from acrf.pipeline.damage import replaced
from acrf.pipeline.record import Record
from acrf.workdir import layout
from acrf.workdir.work import Work

_LAST_WRITE = 1.0  # seconds after a step's last log line


def ledger_of(work: Work) -> Ledger:
    return Ledger(work.exp, work.root)


def keep_edits(work: Work, record: Record) -> dict[Path, Path]:
    """Copy each of a step's files that has changed since it was written. Returns where each copy is."""
    ledger, names = ledger_of(work), _written(work, record)
    # An HDF5 file that is not listed is from release 0.1, and too large to copy on suspicion.
    changed = [name for name in names if (ledger.lists(name) or not name.endswith(".h5")) and ledger.has_changed(name)]
    if record.status == "running":  # it was killed before it could list what it wrote
        stopped = max(path.stat().st_mtime for path in (work.exp / record.name).rglob("*")) + _LAST_WRITE
        changed = [name for name in changed if (work.root / name).stat().st_mtime > stopped]
    if record.status != "damaged":
        changed += (_name(work, work.exp / record.name / output) for output in replaced(work.exp / record.name, record))
    copies = {work.root / name: ledger.keep_copy(name) for name in changed}
    for name in changed:
        ledger.note(name)
    return copies


def note_written(work: Work, record: Record) -> None:
    ledger = ledger_of(work)
    for name in _written(work, record):
        ledger.note(name)


def clear(folder: Path, old: Record) -> None:
    """Remove what an earlier run of the step wrote in its directory, and nothing else."""
    (folder / "stage.json").unlink()
    shutil.rmtree(folder / "partial", ignore_errors=True)
    own = [folder / name for name in old.outputs if Path(name).name == name]
    for path in [*own, *folder.glob("log/*.log"), *layout.derived_files(folder)]:
        path.unlink(missing_ok=True)


def _written(work: Work, record: Record) -> list[str]:
    """The files that a new run would replace, apart from the HDF5 outputs, whose checksums are in the record."""
    folder = work.exp / record.name
    paths = [folder / name for name in record.outputs if not name.endswith(".h5")] + layout.derived_files(folder)
    paths += layout.written_elsewhere(work, record.name)
    return sorted(_name(work, path) for path in paths if path.is_file())


def _name(work: Work, path: Path) -> str:
    return Path(os.path.relpath(path, work.root)).as_posix()
