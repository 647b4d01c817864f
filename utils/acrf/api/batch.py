"""What transcribing and aligning many files share: naming them, grouping them by speaker, and working through them."""

import math
from collections import Counter, defaultdict, deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, InvalidStateError, ThreadPoolExecutor, wait
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from itertools import count
from pathlib import Path
from threading import Lock
from typing import Any, TypeVar

from acrf.api.listening import Recording, listen
from acrf.corpora.corpus import as_id
from acrf.errors import AcrfError
from acrf.features.encoder import Encoder
from acrf.io.audio import Clip
from acrf.io.data_dir import read_table
from acrf.pipeline.jobs import available_cores
from acrf.system.recogniser import Recogniser

Result = TypeVar("Result")
_GROUP_FRAMES = 60_000  # a speaker's recordings are taken ten minutes at a time


@dataclass(frozen=True)
class Item:
    name: str  # of the output file
    speaker: str
    clip: Clip
    text: str = ""
    tier: str = ""


@dataclass(frozen=True)
class BatchOptions:
    speakers: str | None  # who adapts together: "folder", "file" or "one"; "auto" tells each file's speakers apart
    utt2spk: Path | None
    channel: int | None  # counted from 1
    encoding: str
    jobs: int | None

    def __post_init__(self) -> None:
        if self.speakers not in (None, "folder", "file", "one", "auto"):
            raise AcrfError(f"speakers cannot be {self.speakers!r}. Use folder, file, one or auto.")
        for name, value in (("channel", self.channel), ("jobs", self.jobs)):
            if value is not None and value < 1:
                raise AcrfError(f"{name} cannot be {value}. Use a whole number from 1 up.")

    def clip(self, clip: Clip) -> Clip:
        return clip.on_channel(self.channel)

    def speaker_finder(self, folders: Sequence[Path]) -> Callable[[Path, bool], str]:
        """Who speaks in a file, given whether it was found in a folder or named by itself."""
        problems: list[str] = []
        found = [folder / "utt2spk" for folder in folders if (folder / "utt2spk").is_file() and not self.speakers]
        tables = [read_table(path, self.encoding, problems, "utt2spk") for path in filter(None, [*found, self.utt2spk])]
        listed = {key: speaker for table in tables for key, (speaker, _) in table.items()}
        if problems:
            raise AcrfError(problems[0])

        def speaker(path: Path, in_folder: bool) -> str:
            rule = (
                "file"
                if self.speakers == "auto"
                else self.speakers or ("folder" if in_folder and not listed else "file")
            )
            return listed.get(as_id(path.stem)) or str(
                {"folder": path.absolute().parent, "file": path, "one": ""}[rule]
            )

        return speaker


def output_names(paths: Sequence[Path]) -> dict[Path, str]:
    """Each file's stem, or, where stems clash, as much of its path as tells them apart. Failing that, a number."""
    names = {path: path.stem for path in paths}
    in_folder = Counter((path.parent, _as_compared(path.stem)) for path in paths)
    for depth in range(1, 64):
        owners = defaultdict(list)
        for path, name in names.items():
            owners[_as_compared(name)].append(path)
        clashes = [group for group in owners.values() if len({(p.parent, _as_compared(p.name)) for p in group}) > 1]
        if not clashes:
            break
        for path in (path for group in clashes for path in group):
            last = path.name if in_folder[path.parent, _as_compared(path.stem)] > 1 else path.stem
            names[path] = "-".join([*path.absolute().parts[1:-1][-depth:], last])
    taken = set(map(_as_compared, names.values()))
    for path in (path for group in owners.values() for path in group[1:]):
        names[path] = next(name for n in count(2) if _as_compared(name := f"{names[path]}-{n}") not in taken)
        taken.add(_as_compared(names[path]))
    return names


def _as_compared(name: str) -> str:
    """By the disks of macOS and Windows, and in a CTM file."""
    return as_id(name).casefold()


def work_through(
    items: Sequence[Item],
    recogniser: Recogniser,
    work: Callable[[list[Item], list[Recording]], Sequence[Result | AcrfError]],
    threads: int | None,
    closely: bool = False,
    encoder: Encoder | None = None,
) -> Iterator[tuple[Item, Result | AcrfError]]:
    """Each item with its result or its problem, in order. Speakers run side by side, and so do a speaker's groups."""
    if encoder:
        encoder.load()  # if it cannot be had, that is no fault of each recording
    speakers = defaultdict(list)
    for number, item in enumerate(items):
        speakers[item.speaker].append(number)
    results, failure = [Future[Result | AcrfError]() for _ in items], Future[Any]()

    def next_group(waiting: deque[int]) -> dict[int, Recording]:
        group, frames = dict[int, Recording](), 0
        while waiting and frames <= _GROUP_FRAMES:
            number = waiting.popleft()
            try:
                group[number] = listen(items[number].clip, recogniser, closely=closely, encoder=encoder)
                frames += len(group[number].cepstra)
            except AcrfError as problem:
                results[number].set_result(problem)
        return group

    def take_a_turn(waiting: deque[int], reading: Lock) -> None:
        """One thread reads at a time, so the groups are the same however many there are."""
        with reading:
            group = next_group(waiting)
        found = work([items[number] for number in group], list(group.values())) if group else []
        for number, result in zip(group, found, strict=True):
            results[number].set_result(result)

    def take_turns(waiting: deque[int], reading: Lock) -> None:
        while waiting:  # each lets go of its recordings before the next are read
            take_a_turn(waiting, reading)

    threads = threads or (available_cores() if len(items) > 1 else 1)
    pool, queues = ThreadPoolExecutor(threads), [(deque(numbers), Lock()) for numbers in speakers.values()]
    try:
        for queue in queues:
            for _ in range(math.ceil(threads / len(queues))):
                pool.submit(take_turns, *queue).add_done_callback(partial(_pass_on, failure))
        for number, item in enumerate(items):
            wait([results[number], failure], return_when=FIRST_COMPLETED)
            yield item, (results[number] if results[number].done() else failure).result()
            results[number] = Future()  # lets go of the result
    finally:
        for waiting, _ in queues:
            waiting.clear()
        pool.shutdown(wait=False, cancel_futures=True)


def _pass_on(failure: Future[Any], task: Future[None]) -> None:
    if not task.cancelled() and task.exception():
        with suppress(InvalidStateError):  # another has failed first
            failure.set_exception(task.exception())
