"""Running a step's `main`, with its log, its record and its failures."""

import json
from collections.abc import Callable
from contextlib import suppress

from acrf.errors import AcrfError, DamagedFile
from acrf.io import hdf5
from acrf.io.files import remove_leftovers
from acrf.pipeline.damage import condemn
from acrf.pipeline.edits import note_written
from acrf.pipeline.jobs import log, logging_to, one_blas_thread, reset_peak_memory
from acrf.pipeline.record import read_record
from acrf.pipeline.stage import Stage, say

_WARNINGS_SHOWN = 3


def execute(main: Callable[[Stage], None], stage: Stage) -> None:
    record = stage.record
    record.status = "running"
    for folder in (stage.work.exp, stage.work.data):
        remove_leftovers(folder)
    reset_peak_memory()
    stage.save_record()
    made_by = {"step": record.name, "settings": record.settings, "inputs": record.inputs | record.watched}
    earlier = hdf5.provenance.set(json.dumps(made_by))
    with logging_to(stage.dir / "log" / "stage.log") as logged, one_blas_thread():
        logged += record.warnings
        record.warnings = logged
        try:
            main(stage)
            stage.finish()
        except Exception as error:
            log.exception("the stage failed")
            _note_failure(stage, error)
            raise
        finally:
            hdf5.provenance.reset(earlier)  # what the caller saves next is not this step's
            with suppress(OSError):
                note_written(stage.work, record)
    count = len(record.warnings)
    summary = f"{count} warning{'s' * (count > 1)}, in {stage.dir / 'log'}:" if count else "no warnings"
    say(f"  done in {record.wall_seconds:.0f} s with {summary}")
    for warning in record.warnings[:_WARNINGS_SHOWN]:
        say(f"    {warning}")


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
