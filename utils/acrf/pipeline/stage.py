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
from itertools import pairwise
from pathlib import Path
from typing import Any, NoReturn, TypeVar

import numpy as np
from tqdm import tqdm

from acrf import old_names
from acrf.arrays import Floats, all_finite
from acrf.errors import AcrfError
from acrf.io import store
from acrf.pipeline.damage import checksums
from acrf.pipeline.jobs import Shards, log, peak_memory, run_jobs, workers_at_hand
from acrf.pipeline.record import Record, read_record
from acrf.pipeline.summing import shared_out, sum_by_halves
from acrf.workdir import layout
from acrf.workdir.notes import Notes
from acrf.workdir.work import Work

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
        self._later: list[str] = []  # the labels of the running span's other iterations
        self._clocks = time.perf_counter(), time.process_time()

    def notes_of(self, name: str) -> Notes:
        record = read_record(self.work.exp, name)
        assert record is not None
        return record.notes

    def shard_count(self, part: str = "train") -> int:
        return self.notes_of(layout.SHARDING_STAGE)["shards"].get(part, 0)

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

    def keep(self, name: str, other: str) -> None:
        """Release 0.1's name for `copy`."""
        old_names.warn("Stage.keep", "Stage.copy")
        self.copy(name, to=other)

    def keep_only(self, *names: str) -> None:
        """Leave all other working files out of the finished stage."""
        self.record.files = {name: path for name, path in self.record.files.items() if name in names}

    def scratch(self, name: str) -> Path:
        """For files that pass between the jobs of one iteration. They go when the stage ends."""
        (self.dir / "partial").mkdir(exist_ok=True)
        return self.dir / "partial" / f"scratch.{name}"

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
            self.count_as_shared(outcome.seconds)
            self.record.warnings += outcome.warnings
            self.record.cpu_seconds += outcome.cpu_seconds
            self.record.peak_rss_mb = max(self.record.peak_rss_mb, outcome.peak_rss_mb)
            yield outcome.value

    def count_as_shared(self, seconds: float) -> None:
        """Time that more workers would have shortened."""
        self.record.notes["job_seconds"] = self.record.notes.get("job_seconds", 0) + seconds

    def total(self, job: Callable[..., Any], *arguments: Any, part: str = "train") -> Floats:
        """The sum of a small array from each job."""
        return np.sum(self.run(job, *arguments, part=part), axis=0)

    def accumulate(self, job: Callable[..., Stats], *arguments: Any, part: str = "train") -> Stats:
        """Run a job that returns statistics, and sum them. A worker sums those of its own shards, into an archive."""
        shards = range(self.shard_count(part))
        shares = shared_out(shards, workers_at_hand(self.workers))
        archives = Shards(self.dir / "partial" / "acc", len(shares))
        with closing(self._results(_accumulate, (job, archives, shares, arguments), archives.count)) as kinds:

            def taken(share: range) -> Stats:  # while later jobs are still running
                stats = store.load(path := archives[shares.index(share)], next(kinds))
                path.unlink()
                return stats

            total = sum_by_halves(shards, shares.__contains__, taken)
            next(kinds, None)  # which lets the workers be used again
        self.check_finite("statistics", total)
        return total

    def progress(self, items: Iterable[Item], unit: str) -> Iterable[Item]:
        """Count items on a terminal, for work that is not a set of jobs."""
        return tqdm(items, f"  {self._label}", leave=False, disable=None, unit=unit)

    # Iterations

    def iterations(self, name: str, count: int) -> Iterator[int]:
        """1 to `count`, less those finished before an interruption. Each is saved when its body ends."""
        return (span[0] for span in self.spans(name, count, range(count + 1)))

    def spans(self, name: str, count: int, starts: Iterable[int] = ()) -> Iterator[list[int]]:
        """Runs of iterations that are saved together. A new one begins at each of `starts`. See `in_turn`."""
        labels = {number: f"{name}-{number:02d}" if count > 1 else name for number in range(1, count + 1)}
        edges = sorted({1, count + 1, *(number for number in starts if number in labels)})
        for start, stop in pairwise(edges):
            if span := [number for number in range(start, stop) if labels[number] not in self.record.finished]:
                self._label, *self._later = (labels[number] for number in span)
                self._figures = {}
                yield span
                self._commit()

    def in_turn(self, items: Iterable[Item]) -> Iterator[Item]:
        """An item for each iteration of the running span, so that what is reported goes to that one."""
        for number, item in enumerate(items):
            if number:
                self._end_iteration()
                self._label, self._figures = self._later.pop(0), {}
            yield item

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
            f"If you raised a rate, lower it; otherwise {layout.CHECK_THE_INPUT}."
        )

    def _end_iteration(self) -> None:
        self.record.finished.append(self._label)
        if self._figures:
            self.record.history.append({"iteration": self._label, **self._figures})
            line = f"{self._label}: " + ", ".join(f"{k.replace('_', ' ')} {v}" for k, v in self._figures.items())
            (say if sys.stdout.isatty() else log.info)(f"  {line}")

    def _commit(self) -> None:
        self._end_iteration()
        self.record.finished += self._later
        self.save_record()
        current = tuple(f"{Path(path).name}." for path in self.record.files.values())
        for path in (self.dir / "partial").glob("*"):
            if not path.name.startswith((*current, "scratch.")):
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


def _accumulate(number: int, job: Callable[..., Any], archives: Shards, shares: list[range], arguments: tuple) -> type:
    stats = sum_by_halves(shares[number], lambda shards: len(shards) == 1, lambda shards: job(shards[0], *arguments))
    store.save(archives[number], stats)
    return type(stats)


old_names.forward(__name__)
