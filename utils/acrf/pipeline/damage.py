"""Finding damaged outputs, so that the same command makes them again and keeps all else."""

import zlib
from pathlib import Path

from acrf.errors import DamagedFile
from acrf.io import hdf5
from acrf.pipeline.record import Record, all_records, read_record
from acrf.workdir import layout


def checksums(folder: Path, outputs: list[str]) -> dict[str, list[int]]:
    """The size and CRC of each HDF5 output."""
    sums = {}
    for name in outputs:
        if name.endswith(".h5"):
            with (folder / name).open("rb") as file:
                crc = 0
                while block := file.read(2**20):
                    crc = zlib.crc32(block, crc)
                sums[name] = [file.tell(), crc]
    return sums


def cut_short(folder: Path, record: Record) -> str | None:
    """An output that has changed in size and no longer opens. One that the user replaced still does."""
    for name, (size, _) in record.notes.get("checksums", {}).items():
        if (folder / name).exists() and (folder / name).stat().st_size != size:
            try:
                hdf5.open_file(folder / name).close()
            except DamagedFile:
                return name
    return None


def replaced(folder: Path, record: Record) -> list[str]:
    """The HDF5 outputs that are not as the stage left them."""
    before = record.notes.get("checksums", {})
    now = checksums(folder, [name for name in before if name in record.outputs and (folder / name).is_file()])
    return [name for name, sums in now.items() if sums != before[name]]


def condemn(exp: Path, path: Path, running: str) -> list[str]:
    """Mark the stages that hold a damaged file, which several may share by a hard link. Returns their names."""
    if not path.is_relative_to(exp):
        return []
    folder = path.parent.parent if path.parent.name == "partial" else path.parent
    names = {layout.disown_derived(folder) or folder.relative_to(exp).as_posix()}
    for record in [*all_records(exp), *filter(None, [read_record(exp, running)])]:
        if any(other.exists() and other.samefile(path) for other in map((exp / record.name).joinpath, record.outputs)):
            names.add(record.name)
    marked = list(filter(None, (read_record(exp, name) for name in sorted(names))))
    for record in marked:
        record.status, record.error = "damaged", f"{path.name} is damaged"
        record.save(exp)
    return [record.name for record in marked]
