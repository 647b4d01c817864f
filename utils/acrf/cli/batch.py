"""What `transcribe` and `align` share: naming files, grouping them by speaker, and working through them."""

from argparse import Namespace
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

from acrf.api.listening import Recording, listen
from acrf.corpora.corpus import as_id
from acrf.errors import AcrfError
from acrf.features.front_end import FrontEnd
from acrf.io.audio import Clip
from acrf.io.data_dir import read_table
from acrf.pipeline.jobs import available_cores

Result = TypeVar("Result")
_GROUP_FRAMES = 60_000  # a speaker's recordings are taken ten minutes at a time


@dataclass(frozen=True)
class Item:
    name: str  # of the output file
    speaker: str
    clip: Clip
    text: str = ""
    tier: str = ""


def output_names(paths: Sequence[Path]) -> dict[Path, str]:
    """Each file's stem, or, where stems clash, as much of its path as tells them apart."""
    names = {path: path.stem for path in paths}
    for depth in range(1, 64):
        counts = Counter(names.values())
        clashing = [path for path, name in names.items() if counts[name] > 1]
        same_folder = Counter(path.with_suffix("") for path in clashing)
        for path in clashing:
            last = path.name if same_folder[path.with_suffix("")] > 1 else path.stem
            names[path] = "-".join([*path.absolute().parts[1:-1][-depth:], last])
    return names


def speaker_finder(arguments: Namespace, folders: Sequence[Path]) -> Callable[[Path, bool], str]:
    """Who speaks in a file, given whether it was found in a folder or named by itself."""
    problems: list[str] = []
    found = [folder / "utt2spk" for folder in folders if (folder / "utt2spk").is_file() and not arguments.speakers]
    tables = [read_table(path, arguments.encoding, problems) for path in filter(None, [*found, arguments.utt2spk])]
    listed = {key: speaker for table in tables for key, (speaker, _) in table.items()}
    if problems:
        raise AcrfError(problems[0])

    def speaker(path: Path, in_folder: bool) -> str:
        rule = arguments.speakers or ("folder" if in_folder and not listed else "file")
        return listed.get(as_id(path.stem)) or str({"folder": path.absolute().parent, "file": path, "one": ""}[rule])

    return speaker


def work_through(
    items: Sequence[Item],
    front_end: FrontEnd,
    work: Callable[[list[Item], list[Recording]], Sequence[Result | AcrfError]],
    threads: int | None,
) -> Iterator[tuple[Item, Result | AcrfError]]:
    """Each item with its result or its problem, in order. Speakers run side by side."""
    speakers = defaultdict(list)
    for number, item in enumerate(items):
        speakers[item.speaker].append(number)
    stopped = False

    def one_speaker(numbers: list[int]) -> dict[int, Result | AcrfError]:
        results: dict[int, Result | AcrfError] = {}
        group: dict[int, Recording] = {}
        for number in numbers:
            if stopped:
                break
            try:
                group[number] = listen(items[number].clip, front_end)
            except AcrfError as problem:
                results[number] = problem
            if group and (number == numbers[-1] or sum(len(r.cepstra) for r in group.values()) > _GROUP_FRAMES):
                results |= zip(group, work([items[n] for n in group], list(group.values())))
                group = {}
        return results

    pool = ThreadPoolExecutor(threads or (available_cores() if len(speakers) > 1 else 1))
    try:
        running = {speaker: pool.submit(one_speaker, numbers) for speaker, numbers in speakers.items()}
        for number, item in enumerate(items):
            yield item, running[item.speaker].result().pop(number)
    finally:
        stopped = True
        pool.shutdown(wait=False, cancel_futures=True)


def channel_of(arguments: Namespace) -> int | None:
    return arguments.channel - 1 if arguments.channel else None
