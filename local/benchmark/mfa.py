"""Drives the Montreal Forced Aligner: its first training stages, at the sizes that Kaldi has here, and `mfa align`."""

import json
import os
import shutil
from pathlib import Path

from acrf.corpora.language import cmu_entries
from acrf.io.files import write_lines
from acrf.lang.lexicon import read_lexicon
from acrf.pipeline.jobs import available_cores
from timing import Bench, Usage, timed

_STAGES = [
    {"monophone": {"subset": 500, "boost_silence": 1.25}},
    {"triphone": {"subset": 0, "num_leaves": 2000, "max_gaussians": 10_000, "boost_silence": 1.25}},
    {"lda": {"subset": 0, "num_leaves": 2500, "max_gaussians": 15_000}},
    {"sat": {"subset": 0, "num_leaves": 2500, "max_gaussians": 15_000}},
    {"pronunciation_probabilities": {"subset": 0}},
]


class Mfa:
    def __init__(self, bench: Bench) -> None:
        self.bench, self.folder = bench, bench.folder / "mfa"
        self.lexicon, self.model = self.folder / "lexicon.txt", self.folder / "model.zip"

    def training(self) -> Usage:
        return Usage(*self.bench.kept("mfa-training", self._train))

    def aligning(self, corpus: Path, output: Path) -> list[object]:
        """The command."""
        self.training()
        shutil.rmtree(output, ignore_errors=True)
        return self._command("align", corpus, self.lexicon, self.model, output)

    def _train(self) -> Usage:
        """It cannot guess a pronunciation, so an English corpus's lexicon is laid over all of CMUdict."""
        own, english = (
            read_lexicon(self.bench.work / "data" / "lang" / "lexicon.txt", keep_stress=True),
            cmu_entries(False),
        )
        entries = {word.lower(): options for word, options in own.items()}
        if 2 * len(entries.keys() & english.keys()) > len(entries):
            entries |= english
        write_lines(self.lexicon, (f"{word}\t{' '.join(way)}" for word, ways in entries.items() for way in ways if way))
        write_lines(settings := self.folder / "training.yaml", [json.dumps({"training": _STAGES})])
        self.bench.wavs("train")
        command = self._command(
            "train", self.bench.folder / "train", self.lexicon, self.model, "--config_path", settings
        )
        return timed(*command, log=self.folder / "train.log")

    def _command(self, *arguments: object) -> list[object]:
        programs, options = self.bench.peers / "bin", ["--clean", "--overwrite", "--num_jobs", available_cores()]
        path, state = f"{programs}{os.pathsep}{os.environ['PATH']}", self.folder / "state"
        return ["env", f"PATH={path}", f"MFA_ROOT_DIR={state}", "PYTHONPATH=", programs / "mfa", *arguments, *options]
