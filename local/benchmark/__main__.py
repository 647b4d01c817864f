"""Time acrf beside Kaldi, the Montreal Forced Aligner and the machine's limits. Run it on an idle machine.

Each figure is saved as it comes, so the same command resumes.
"""

import argparse
import os
import platform
import sys
from pathlib import Path

import commands
import machine
import peers
from acrf.errors import AcrfError
from acrf.evaluation.report.text import markdown_table
from acrf.pipeline.jobs import available_cores
from large_model import large_model
from timing import Bench, train_and_measure

PARTS = {
    "machine": machine.limits,
    "training": peers.training,
    "align": peers.aligning,
    "align-jobs": commands.aligning_jobs,
    "boundaries": peers.boundaries,
    "transcribe": peers.transcribing,
    "cold": commands.cold_start,
    "first": commands.first_time,
    "large": large_model,
    "shortlists": machine.shortlists,
    "network": machine.network,
    "jobs": commands.cores,
    "demo": commands.demo,
}
_WITHIN = dict.fromkeys(["mfcc", "accumulation", "viterbi", "an4"], "training") | {"search": "transcribe"}  # from 0.1


def main() -> None:
    parser = argparse.ArgumentParser("utils/benchmark.py", description=__doc__)
    parser.add_argument("--corpus", help="as for run.sh (default: the one that the work directory remembers)")
    parser.add_argument("--work", type=Path, default=Path(), help="stages that it lacks are run first")
    parser.add_argument("--peers", type=Path, help="a conda environment with Kaldi and MFA (default: one is made)")
    parser.add_argument("--timit", type=Path, help="TIMIT or a sample of it, for the aligners' boundary errors")
    parser.add_argument("--an4", help=argparse.SUPPRESS)
    parser.add_argument(
        "--only", nargs="+", type=lambda name: _WITHIN.get(name, name), choices=PARTS, default=[], metavar="PART",
        help=f"measure these, afresh: {', '.join(PARTS)}",
    )  # fmt: skip
    arguments = parser.parse_args()
    if arguments.an4:
        print("--an4 has no effect. To compare on AN4, give it as --corpus.", file=sys.stderr)
    # The peers' jobs fill the cores. With BLAS threads on top of those, Kaldi takes several times as long.
    os.environ.update(OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1")
    work = arguments.work.absolute()
    bench = Bench(work, (arguments.peers or work / "benchmark" / "peers").absolute(), arguments.timit)
    parts = {name: PARTS[name] for name in arguments.only or PARTS}
    rows, failures = train_and_measure(parts, bench, arguments.only, arguments.corpus)
    cells = [[r.name, f"{r.ours:.4g} {r.unit}", r.peer, f"{r.theirs:.4g}" if r.peer else "", r.note] for r in rows]
    print(markdown_table([["Measure", "acrf", "Beside", "Theirs", "Note"], *cells]))
    print(f"\n{available_cores()} cores, {platform.platform()}. Saved as {bench.exp / 'benchmark.json'}")
    if failures:
        raise AcrfError("\n".join(failures))


if __name__ == "__main__":
    try:
        main()
    except AcrfError as error:
        sys.exit(f"acrf: error: {error}")
