"""Making way for a step that runs again, without losing what the user changed by hand."""

import os
import shutil
from pathlib import Path

from acrf.io import data_dir
from acrf.io.outputs import Ledger
from acrf.pipeline.damage import replaced
from acrf.pipeline.record import Record
from acrf.pipeline.work import Work

_LAST_WRITE = 1.0  # seconds after a step's last log line
_DECODED = ("phones.txt", "words.txt", "phones.json", "words.json", "lattices.*.h5", "weights.*.h5")
_LANGUAGE = (
    "lexicon.txt", "phones.arpa", "words.arpa", "phone_classes.txt", "missing_words.txt", "pieces.txt", "pieces.arpa",
)  # fmt: skip
_ELSEWHERE = {  # what two steps write outside their own directories
    "data": [f"data/*/{name}" for name in (*data_dir.FILES, "phones.ctm", *_LANGUAGE)],
    "decode": [f"exp/*/decode_*/{pattern}" for pattern in _DECODED],
}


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
    for path in [*own, *folder.glob("log/*.log"), *_decodes(folder)]:
        path.unlink(missing_ok=True)


def _decodes(folder: Path) -> list[Path]:
    return [path for pattern in _DECODED for path in folder.glob(f"decode_*/{pattern}")]


def _written(work: Work, record: Record) -> list[str]:
    """The files that a new run would replace, apart from the HDF5 outputs, whose checksums are in the record."""
    folder = work.exp / record.name
    paths = [folder / name for name in record.outputs if not name.endswith(".h5")] + _decodes(folder)
    paths += (path for pattern in _ELSEWHERE.get(record.name, ()) for path in work.root.glob(pattern))
    return sorted(_name(work, path) for path in paths if path.is_file())


def _name(work: Work, path: Path) -> str:
    return Path(os.path.relpath(path, work.root)).as_posix()
