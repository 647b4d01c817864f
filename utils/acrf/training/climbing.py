"""Stochastic-gradient steps in a stage's own process, on as many threads as it has workers."""

import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor

from acrf.network import sgd
from acrf.network.batches import Batch
from acrf.pipeline.jobs import available_cores
from acrf.pipeline.stage import Stage


def climb(
    stage: Stage,
    optimiser: sgd.Optimiser,
    batches: Iterator[Batch],
    criterion: sgd.Criterion,
    *,
    rate_at: Callable[[int], float],
    decay: float,
    span: float,
) -> float:
    """Returns the criterion's mean over frames."""
    threads = min(stage.workers, available_cores())  # a cluster has more workers than this machine has cores
    dropout = stage.settings.network.dropout
    started = time.perf_counter()
    serial = time.thread_time()
    with ThreadPoolExecutor(threads) as pool:
        shown = stage.progress(batches, "batch")
        value = sgd.train(optimiser, shown, criterion, rate_at, dropout, decay, span, pool, threads)
    stage.count_as_shared(time.perf_counter() - started - (time.thread_time() - serial))
    return value
