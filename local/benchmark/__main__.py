"""Time acrf beside its peers and beside the machine's limits, and print one table. Run it on an idle machine."""

import argparse
import platform
import sys
import tempfile
from pathlib import Path

import commands
import kaldi_peers
import machine
import recognition
import sphinx_peers
from acrf.errors import AcrfError
from acrf.evaluation.report.text import markdown_table
from acrf.pipeline.jobs import available_cores
from timing import Bench, measure

PARTS = {
    "machine": machine.limits,
    "training": commands.training,
    "mfcc": kaldi_peers.features,
    "accumulation": kaldi_peers.accumulation,
    "viterbi": kaldi_peers.alignment,
    "search": kaldi_peers.search,
    "shortlists": recognition.shortlists,
    "transcribe": recognition.transcribing,
    "align": recognition.aligning,
    "jobs": commands.two_jobs,
    "cold": commands.cold_start,
    "demo": commands.first_run,
    "an4": sphinx_peers.end_to_end,
}


def main() -> None:
    parser = argparse.ArgumentParser("utils/benchmark.py", description=__doc__)
    parser.add_argument("--corpus", help="as for run.sh (default: the one that the work directory remembers)")
    parser.add_argument("--work", type=Path, default=Path(), help="stages that it lacks are run first")
    parser.add_argument("--an4", type=Path, help="AN4 in SphinxTrain's layout, for the end-to-end comparison")
    parser.add_argument("--only", nargs="+", choices=PARTS, default=list(PARTS), metavar="PART", help=", ".join(PARTS))
    arguments = parser.parse_args()
    commands.acrf("run", "--work", arguments.work, *(["--corpus", arguments.corpus] if arguments.corpus else []))
    with tempfile.TemporaryDirectory() as scratch:
        bench = Bench(arguments.work.absolute(), Path(scratch), arguments.an4)
        rows, failures = measure({name: PARTS[name] for name in arguments.only}, bench)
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
