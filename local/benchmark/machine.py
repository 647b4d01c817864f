"""Our matrix products beside the best that one core can do."""

import time
from concurrent.futures import ThreadPoolExecutor
from itertools import islice

import numpy as np
from threadpoolctl import threadpool_info

from acrf.evaluation.finished import shard_counts, speech_of
from acrf.network import sgd
from acrf.network.batches import chunked, plain, thinned
from acrf.network.criteria import FrameCriterion
from acrf.network.tdnn import GROUP
from acrf.pipeline.jobs import Shards
from acrf.training.examples import shuffled_examples
from acrf.training.replicas import frame_chunks
from timing import Bench, Row, cpu_seconds

_STEPS, _CHUNKS = 160, frame_chunks(hours=3)


def gemm_rate() -> float:
    """GFLOP/s in a large float32 matrix product."""
    matrix, product = np.ones((2, 2048, 2048), np.float32)
    return 2 * 2048**3 / 1e9 / cpu_seconds(lambda: np.matmul(matrix, matrix.copy(), out=product), 5)[0]


def limits(bench: Bench) -> list[Row]:
    kernels = {f"{library['internal_api']} {library.get('architecture', '')}" for library in threadpool_info()}
    return [Row("float32 GEMM, one core", gemm_rate(), "GFLOP/s", note=", ".join(sorted(kernels)))]


def shortlists(bench: Bench) -> list[Row]:
    speech = speech_of(bench.exp / "acrf", "dev")
    assert (model := speech.system.acrf)
    features = [u.features for shard in range(shard_counts(bench.exp)["dev"]) for u in speech.utterances(shard)]
    seconds, _ = cpu_seconds(lambda: [model.codebook.shortlists(frames) for frames in features])
    gaussians, dimensions = model.codebook.means.shape
    operations = 2 * sum(map(len, features)) * gaussians * (2 * dimensions + 1)
    return [Row("Shortlists", operations / seconds / 1e9, "GFLOP/s", "GEMM", gemm_rate(), "as if scored exactly")]


def network(bench: Bench) -> list[Row]:
    """Whole steps are timed, but only the products of the forward and backward passes are counted."""
    system, random = speech_of(bench.exp / "acrf", "dev").system, np.random.default_rng(0)
    assert system.acrf and (tied := system.acrf.tied)
    paths = list(Shards(bench.exp / "shortlists" / "train", shard_counts(bench.exp)["train"]))
    chunks = islice(chunked(shuffled_examples(paths, [], system.hmm, 1, random), *_CHUNKS, random), 2 * _STEPS)
    batches, optimiser = [thinned(plain(chunk), GROUP, random) for chunk in chunks], sgd.Optimiser.start(tied)
    with ThreadPoolExecutor(1) as pool:
        for _ in range(3):  # the first steps whiten more often
            started = time.process_time()
            sgd.train(optimiser, batches, FrameCriterion(tied.log_priors), lambda _: 1e-4, 0.03, 0.0, 100, pool, 1)
    weights = sum(values.size for name, values in tied.parameters.items() if name != "embedding")
    rate = 6 * weights * len(batches) * np.prod(_CHUNKS) / GROUP / (time.process_time() - started) / 1e9
    return [Row("Training the network", rate, "GFLOP/s", "GEMM", gemm_rate(), "the optimiser's own are not counted")]
