"""Working through a batch's utterances in threads, a speaker's ten minutes at a time."""

import math
from collections import defaultdict, deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, InvalidStateError, ThreadPoolExecutor, wait
from contextlib import ExitStack, suppress
from functools import partial
from threading import Lock
from typing import Any, TypeVar

from acrf.batch.forks import can_fork, in_forks
from acrf.errors import AcrfError
from acrf.features.recording import FeatureExtractor, Recording
from acrf.io.data_dir import Utterance
from acrf.pipeline.jobs import available_cores
from acrf.timebase import Frames

Result = TypeVar("Result")
_GROUP_FRAMES: Frames = 60_000  # of one speaker, which are held and adapted to together
_LEAST_FOR_FORKS = 12  # utterances. With fewer, loading the kernels in each fork costs more than it saves


def work_through(
    utterances: Sequence[Utterance],
    extractor: FeatureExtractor,
    work: Callable[[list[Utterance], list[Recording]], Sequence[Result | AcrfError]],
    threads: int | None,
    *,
    is_pure: bool = False,
) -> Iterator[tuple[Utterance, Result | AcrfError]]:
    """Each utterance with its result or its problem, in order. Speakers, and a speaker's groups, run side by side.

    If `work` does nothing but return its results and warn, it `is_pure`, and each thread may hand it to a fork.
    """
    extractor.prepare()
    speakers = defaultdict(list)
    for number, utterance in enumerate(utterances):
        speakers[utterance.speaker].append(number)
    results = [Future[Result | AcrfError]() for _ in utterances]
    failure = Future[Any]()

    def next_group(waiting: deque[int]) -> dict[int, Recording]:
        group = {}
        frames = 0
        while waiting and frames <= _GROUP_FRAMES:
            number = waiting.popleft()
            try:
                group[number] = extractor.read(utterances[number].clip)
                frames += len(group[number].cepstra)
            except AcrfError as problem:
                results[number].set_result(problem)
        return group

    def take_a_turn(waiting: deque[int], reading: Lock) -> None:
        with reading:  # one thread reads at a time, so the groups are the same however many there are
            group = next_group(waiting)
        found = work([utterances[number] for number in group], list(group.values())) if group else []
        for number, result in zip(group, found, strict=True):
            results[number].set_result(result)

    def take_turns(waiting: deque[int], reading: Lock) -> None:
        while waiting:  # each lets go of its recordings before the next are read
            take_a_turn(waiting, reading)

    threads = threads or (available_cores() if len(utterances) > 1 else 1)
    queues = [(deque(numbers), Lock()) for numbers in speakers.values()]
    forks = ExitStack()
    if is_pure and threads > 1 and len(utterances) >= _LEAST_FOR_FORKS and can_fork():
        work = forks.enter_context(in_forks(work, min(threads, len(utterances))))
    pool = ThreadPoolExecutor(threads, "acrf-batch")  # the command knows them by this name, and does not wait for them
    try:
        for queue in queues:
            for _ in range(math.ceil(threads / len(queues))):
                pool.submit(take_turns, *queue).add_done_callback(partial(_pass_on, failure))
        for number, utterance in enumerate(utterances):
            wait([results[number], failure], return_when=FIRST_COMPLETED)
            yield utterance, (results[number] if results[number].done() else failure).result()
            results[number] = Future()  # lets go of the result
    finally:
        for waiting, _ in queues:
            waiting.clear()
        pool.shutdown(wait=False, cancel_futures=True)
        forks.close()


def _pass_on(failure: Future[Any], task: Future[None]) -> None:
    if not task.cancelled() and task.exception():
        with suppress(InvalidStateError):  # another has failed first
            failure.set_exception(task.exception())
