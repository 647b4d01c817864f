"""Timing commands against each other on a host whose speed drifts.

They take turns of a few seconds at most, and are stopped in between. So each has all the cores, at the same speeds.
"""

import os
import signal
import subprocess
import time
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field
from pathlib import Path

from acrf.errors import AcrfError
from acrf.pipeline.record import all_records, record_path


@dataclass
class Team:
    """Commands that run side by side. Give one that needs longer a longer turn, so that all end at about one time."""

    commands: Sequence[Sequence[object]]
    turn_seconds: float
    log: Path
    turns: list[tuple[float, float]] = field(default_factory=list)  # by `time.time`

    def seconds(self, start: float = 0.0, end: float = float("inf")) -> float:
        """How long it was let run between two times."""
        return sum(max(min(end, stopped) - max(start, begun), 0.0) for begun, stopped in self.turns)

    def stage_seconds(self, work: Path) -> dict[int, float]:
        """Of each stage that it ran there. A record is last written as its stage ends."""
        records = [record for record in all_records(work / "exp") if record.stage is not None]
        ends = [record_path(work / "exp", record.name).stat().st_mtime for record in records]
        return {record.stage or 0: self.seconds(end - record.wall_seconds, end) for record, end in zip(records, ends)}


def in_turns(teams: Sequence[Team]) -> None:
    with ExitStack() as stack:
        started: dict[int, list[subprocess.Popen]] = {}
        while waiting := [n for n in range(len(teams)) if n not in started or _running(started[n])]:
            for number in waiting:
                team, begun = teams[number], time.time()
                if number not in started:
                    started[number] = [_start(command, team.log, stack) for command in team.commands]
                _signal(started[number], signal.SIGCONT)
                with suppress(subprocess.TimeoutExpired):
                    _running(started[number])[0].wait(team.turn_seconds)
                _signal(started[number], signal.SIGSTOP)
                team.turns.append((begun, time.time()))
                if any(process.poll() for process in started[number]):
                    raise AcrfError(f"a command failed. See {team.log}.")


def _start(command: Sequence[object], log: Path, stack: ExitStack) -> subprocess.Popen:
    log.parent.mkdir(parents=True, exist_ok=True)
    with log.open("ab") as output:
        process = subprocess.Popen([str(word) for word in command], stdout=output, stderr=output, process_group=0)
    stack.callback(process.wait)
    stack.callback(_signal, [process], signal.SIGKILL)  # or it would stay stopped for ever
    return process


def _running(processes: list[subprocess.Popen]) -> list[subprocess.Popen]:
    return [process for process in processes if process.returncode is None]


def _signal(processes: list[subprocess.Popen], number: int) -> None:
    """Their children get it too."""
    for process in processes:
        with suppress(ProcessLookupError, PermissionError):  # it has ended; macOS gives the second
            os.killpg(process.pid, number)
