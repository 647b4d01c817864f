"""What one core can do at best."""

import numpy as np

from timing import Bench, Row, cpu_seconds


def gemm_rate() -> float:
    """Floating-point operations a second in a large float32 matrix product."""
    matrix, product = np.ones((2, 2048, 2048), np.float32)
    return 2 * 2048**3 / cpu_seconds(lambda: np.matmul(matrix, matrix.copy(), out=product), 5)[0]


def limits(bench: Bench) -> list[Row]:
    source, target = np.ones((2, 2**26), np.float32)
    copying = cpu_seconds(lambda: np.copyto(target, source), 5)[0]
    return [
        Row("float32 GEMM, one core", gemm_rate() / 1e9, "GFLOP/s"),
        Row("Memory copy, one core", 2 * source.nbytes / copying / 1e9, "GB/s", note="read and written"),
    ]
