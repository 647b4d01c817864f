"""What a step script works with: its settings, its files, its jobs and its iterations.

While a stage runs, each version of an output gets a new name under `partial/`, and the record says which is
current. An iteration therefore never harms what it read, and can be run again after a crash. At the end the
current versions take their plain names.
"""

import os
import shutil
import sys
import time
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import closing, suppress
from pathlib import Path
from typing import Any, NoReturn, TypeVar

import numpy as np
from tqdm import tqdm

from acrf.arrays import Floats, all_finite
from acrf.errors import AcrfError
from acrf.io import store
from acrf.pipeline.damage import checksums
from acrf.pipeline.jobs import Shards, log, peak_memory, run_jobs
from acrf.pipeline.record import Notes, Record, read_record
from acrf.pipeline.work import Work

Stats = TypeVar("Stats")
Item = TypeVar("Item")


def say(message: str) -> None:
    """Tell the user, and the log."""
    log.info(message)
    tqdm.write(message)
    sys.stdout.flush()


class Stage:
    def __init__(self, work: Work, record: Record, source: str | None, workers: int, afresh: bool) -> None:
        self.work, self.settings, self.record, self.workers = work, work.settings, record, workers
        self.source = source  # the stage that it starts from
        self.afresh = afresh  # whether the user asked for it to be run again
        self.dir = work.exp / record.name
        self._label, self._figures = "start", dict[str, Any]()
        self._clocks = time.perf_counter(), time.process_time()

    def notes_of(self, name: str) -> Notes:
        record = read_record(self.work.exp, name)
        assert record is not None
        return record.notes

    def shard_count(self, part: str = "train") -> int:
        return self.notes_of("mfcc")["shards"].get(part, 0)

    # Files

    def inherit(self, *names: str) -> None:
        """Start from those of the source stage's outputs that it has."""
        for name in names:
            if any((self.work.exp / str(self.source)).glob(f"{name}.*h5")):
                self.record.files.setdefault(name, f"{self.source}/{name}")

    def has(self, name: str) -> bool:
        return name in self.record.files

    def file(self, name: str) -> Path:
        return self.work.exp / f"{self.record.files[name]}.h5"

    def shards(self, name: str, part: str = "train") -> Shards:
        return Shards(self.work.exp / self.record.files[name], self.shard_count(part))

    def new_file(self, name: str) -> Path:
        """Where to write the next version of an output. It is the current one from now on."""
        self.record.versions += 1
        self.record.files[name] = f"{self.record.name}/partial/{self.record.versions}.{name}"
        return self.file(name)

    def new_shards(self, name: str, part: str = "train") -> Shards:
        self.new_file(name)
        return self.shards(name, part)

    def copy(self, name: str, to: str) -> None:
        """Make the current version of `name` the current version of another output too. No data is moved."""
        self.record.files[to] = self.record.files[name]

    def keep_only(self, *names: str) -> None:
        """Leave all other working files out of the finished stage."""
        self.record.files = {name: path for name, path in self.record.files.items() if name in names}

    def own(self, name: str, at_top: bool = False) -> Path:
        """A plain output in the stage's directory, or in exp/ itself. The stage is not done without it."""
        self.record.outputs = sorted({*self.record.outputs, f"../{name}" if at_top else name})
        return (self.work.exp if at_top else self.dir) / name

    # Jobs

    def run(self, job: Callable[..., Any], *arguments: Any, part: str = "train", jobs: int | None = None) -> list:
        """`job(shard, *arguments)` for each shard of a set, or for so many `jobs`."""
        return list(self._results(job, arguments, self.shard_count(part) if jobs is None else jobs))

    def _results(self, job: Callable[..., Any], arguments: tuple, count: int) -> Generator[Any, None, None]:
        name = f"{self._label}.{(arguments[0] if job is _accumulate else job).__name__}"
        logs = [self.dir / "log" / f"{name}.{shard}.log" for shard in range(count)]
        outcomes = run_jobs(job, arguments, logs, self.workers)
        for outcome in tqdm(outcomes, f"  {name}", count, leave=False, disable=None, unit="job"):
            self.record.warnings += outcome.warnings
            self.record.cpu_seconds += outcome.cpu_seconds
            self.record.peak_rss_mb = max(self.record.peak_rss_mb, outcome.peak_rss_mb)
            yield outcome.value

    def total(self, job: Callable[..., Any], *arguments: Any, part: str = "train") -> Floats:
        """The sum of a small array from each job."""
        return np.sum(self.run(job, *arguments, part=part), axis=0)

    def accumulate(self, job: Callable[..., Stats], *arguments: Any, part: str = "train") -> Stats:
        """Run a job that returns statistics. Each writes them to an archive, and those are summed in order."""
        archives = Shards(self.dir / "partial" / "acc", self.shard_count(part))
        total: Any = None
        with closing(self._results(_accumulate, (job, archives, arguments), archives.count)) as kinds:
            for kind, path in zip(kinds, archives):  # while later jobs are still running
                stats = store.load(path, kind)
                total = stats if total is None else total + stats
                path.unlink()
        self.check_finite("statistics", total)
        return total

    def progress(self, items: Iterable[Item], unit: str) -> Iterable[Item]:
        """Count items on a terminal, for work that is not a set of jobs."""
        return tqdm(items, f"  {self._label}", leave=False, disable=None, unit=unit)

    # Iterations

    def iterations(self, name: str, count: int) -> Iterator[int]:
        """1 to `count`, less those finished before an interruption. Each is saved when its body ends."""
        for number in range(1, count + 1):
            label = f"{name}-{number:02d}" if count > 1 else name
            if label not in self.record.finished:
                self._label, self._figures = label, {}
                yield number
                self._commit()

    def once(self, name: str, action: Callable[..., object], *arguments: Any) -> None:
        """`action(*arguments)` as one iteration."""
        for _ in self.iterations(name, 1):
            action(*arguments)

    def report(self, **figures: float) -> None:
        """Figures of the running iteration, for the log and the training curves."""
        for name, value in figures.items():
            self.check_finite(name.replace("_", " "), value if isinstance(value, int) else float(value))
            self._figures[name] = value if isinstance(value, int) else round(float(value), 5)

    def check_finite(self, name: str, value: Any) -> None:
        if not all_finite(value):
            self.stop(f"NaN or infinity turned up in the {name}")

    def fall_in(self, name: str, value: float, conditions: object = None) -> float:
        """How far an objective lies below its value in the iteration before, if the `conditions` are the same."""
        now, objectives = (repr(conditions), float(value)), self.record.notes.setdefault("objectives", {})
        before, objectives[name] = objectives.get(name, now), now
        return before[1] - now[1] if before[0] == now[0] else 0.0

    def stop(self, problem: str) -> NoReturn:
        raise AcrfError(
            f"{self.dir}: {problem} in iteration {self._label}, which was not saved. "
            "If you raised a rate, lower it; otherwise check the corpus with acrf validate."
        )

    def _commit(self) -> None:
        self.record.finished.append(self._label)
        if self._figures:
            self.record.history.append({"iteration": self._label, **self._figures})
            line = f"{self._label}: " + ", ".join(f"{k.replace('_', ' ')} {v}" for k, v in self._figures.items())
            (say if sys.stdout.isatty() else log.info)(f"  {line}")
        self.save_record()
        current = tuple(f"{Path(path).name}." for path in self.record.files.values())
        for path in (self.dir / "partial").glob("*"):
            if not path.name.startswith(current):
                with suppress(PermissionError):  # on Windows, while it is open; it goes with the folder
                    path.unlink()

    def save_record(self) -> None:
        before, self._clocks = self._clocks, (time.perf_counter(), time.process_time())
        self.record.wall_seconds += self._clocks[0] - before[0]
        self.record.cpu_seconds += self._clocks[1] - before[1]
        self.record.peak_rss_mb = max(self.record.peak_rss_mb, peak_memory())
        self.record.warnings[:] = dict.fromkeys(self.record.warnings)
        self.record.save(self.work.exp)

    def finish(self) -> None:
        for name, current in self.record.files.items():
            prefix = self.work.exp / current
            for path in prefix.parent.glob(f"{prefix.name}.*h5"):
                target = self.own(name + path.name.removeprefix(prefix.name))
                target.unlink(missing_ok=True)
                try:
                    os.link(path, target)
                except OSError:  # a file system without hard links
                    shutil.copyfile(path, target)
        self.record.notes["checksums"] = sums = checksums(self.dir, self.record.outputs)
        repairing = self.record.notes.pop("repairing", None)
        if repairing and sums == repairing[1]:  # made again exactly as it was, so the stages after it still hold
            self.record.run_id = repairing[0]
        self.record.files, self.record.status, self.record.error = {}, "done", ""
        self.save_record()
        shutil.rmtree(self.dir / "partial", ignore_errors=True)


def _accumulate(shard: int, job: Callable[..., Any], archives: Shards, arguments: tuple) -> type:
    stats = job(shard, *arguments)
    store.save(archives[shard], stats)
    return type(stats)
