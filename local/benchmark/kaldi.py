"""Drives Kaldi's own programs from features to MPE, with the sizes and schedules of its Mini LibriSpeech recipe.

As a script it trains, given the work directory and the peers' folder. In a command, JOB is the number of the job. No
statistics, logs or checks are made beyond those that training needs.
"""

import os
import shlex
import sys
import time
from collections.abc import Callable, Collection
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import groupby
from pathlib import Path

import numpy as np

from acrf.io.data_dir import Utterance
from acrf.io.files import write_lines
from acrf.lang.lexicon import read_lexicon
from acrf.pipeline.jobs import available_cores
from acrf.search.edit_distance import count_errors
from kaldi_language import SILENCES, write_language
from timing import Bench, run

_SCALES = "--transition-scale=1.0 --acoustic-scale=0.1 --self-loop-scale=0.1"
_MONO_REALIGNS = (*range(1, 11), *range(12, 21, 2), *range(23, 39, 3))
_REALIGNS, _TRANSFORMS = (10, 20, 30), (2, 4, 6, 12)
_SYMBOLS = "--isymbols=phones.txt --osymbols=words.txt"
_LM_WEIGHT = 15


def _normalised(part: str) -> str:
    return f"ark,s,cs:apply-cmvn --utt2spk=ark:{part}.JOB.utt2spk scp:{part}.cmvn scp:{part}.JOB.scp ark:- |"


def _deltas(part: str = "train") -> str:
    return f"{_normalised(part)} add-deltas ark:- ark:- |"


def _spliced(part: str = "train") -> str:
    return f"{_normalised(part)} splice-feats --left-context=3 --right-context=3 ark:- ark:- |"


def _projected(part: str = "train") -> str:
    return f"{_spliced(part)} transform-feats lda.mat ark:- ark:- |"


def _adapted(transforms: str, part: str = "train") -> str:
    by_speaker = f"--utt2spk=ark:{part}.JOB.utt2spk ark:{transforms}.JOB.trans"
    return f"{_projected(part)} transform-feats {by_speaker} ark:- ark:- |"


def _speech_only(model: str) -> str:
    return f"weight-silence-post 0 {SILENCES} {model} ark:- ark:-"


class Kaldi:
    def __init__(self, bench: Bench) -> None:
        self.bench, self.folder = bench, bench.folder / "kaldi"
        speakers = (len({u.speaker for u in bench.wavs(part).values()}) for part in ("train", "test"))
        self.jobs = min(available_cores(), *speakers)

    def prepare(self) -> None:
        self.bench.kept("kaldi-preparation", self._prepare)

    def train(self, afresh: bool = False) -> dict[str, list[float]]:
        """When each phase began and ended."""
        self.prepare()
        phases: dict[str, Callable[[], None]] = {
            "features": partial(self._features, "train"), "mono": self._mono, "tied": self._tied, "lda": self._lda,
            "sat": self._sat, "lattices": self._lattices, "mpe": self._mpe,
        }  # fmt: skip
        return self.bench.kept("kaldi-training", lambda: {name: _span(own) for name, own in phases.items()}, afresh)

    def transcription(self) -> tuple[float, float]:
        """Seconds to transcribe test from WAV files with the SAT system, once its graph is made, and the WER."""
        self.train()
        self._word_graph()  # never kept: it may have been trained again since
        begun, ended = _span(self._decode)
        words = [line.split()[0] for line in (self.folder / "words.txt").read_text("utf-8").splitlines()]
        lines = [line.split() for path in self.folder.glob("heard.*") for line in path.read_text().splitlines()]
        heard = {key: [words[int(number)] for number in numbers] for key, *numbers in lines}
        truths = {path.stem: utterance.text.split() for path, utterance in self.bench.wavs("test").items()}
        errors = sum(count_errors(truth, heard.get(key, [])).total for key, truth in truths.items())
        return ended - begun, 100 * errors / sum(map(len, truths.values()))

    def once(self, command: str, job: int = 0) -> None:
        script = f"cd {shlex.quote(str(self.folder))}; {command.replace('JOB', str(job))}"
        path = f"{self.bench.peers / 'bin'}{os.pathsep}{os.environ['PATH']}"
        run("bash", "-eo", "pipefail", "-c", script, log=self.folder / f"{job}.log", PATH=path, LC_ALL="C")

    def each(self, command: str) -> None:
        with ThreadPoolExecutor(self.jobs) as pool:
            list(pool.map(partial(self.once, command), range(self.jobs)))

    def _prepare(self) -> None:
        entries = read_lexicon(self.bench.work / "data" / "lang" / "lexicon.txt", keep_stress=True)
        numbers, train = {word: n for n, word in enumerate(sorted(entries), 1)}, self.bench.wavs("train")
        write_language(self.folder, entries, [utterance.text.split() for utterance in train.values()])
        shortest = sorted(sorted(train, key=lambda path: path.stat().st_size)[:500])
        sets = {"train": train, "short": {path: train[path] for path in shortest}, "test": self.bench.wavs("test")}
        for part, files in sets.items():
            self._write_lists(part, files, numbers)
        self.once(
            f"for L in L L_marked; do fstcompile {_SYMBOLS} $L.txt | fstarcsort --sort_type=olabel > $L.fst; done; "
            "fstcompile --isymbols=words.txt --osymbols=words.txt unigram.txt | fstarcsort > unigram.fst"
        )

    def _write_lists(self, part: str, files: dict[Path, Utterance], numbers: dict[str, int]) -> None:
        """Whole speakers go to each job, in runs of about equal length."""
        speakers = [list(paths) for _, paths in groupby(files, lambda path: path.parent)]
        sizes = np.array([sum(path.stat().st_size for path in paths) for paths in speakers])
        owners = (np.cumsum(sizes) - sizes / 2) * self.jobs // sizes.sum()
        for job in range(self.jobs):
            own = [paths for paths, owner in zip(speakers, owners) if owner == job]
            paths = [path for speaker in own for path in speaker]
            lists = {
                "wav": (f"{path.stem} {os.path.relpath(path, self.folder)}" for path in paths),
                "text": (" ".join([p.stem, *(str(numbers[w]) for w in files[p].text.split())]) for p in paths),
                "utt2spk": (f"{path.stem} {path.parent.name}" for path in paths),
                "spk2utt": (" ".join([each[0].parent.name, *(path.stem for path in each)]) for each in own),
            }
            for name, lines in lists.items():
                write_lines(self.folder / f"{part}.{job}.{name}", lines)

    def _features(self, part: str) -> None:
        self.each(
            f"compute-mfcc-feats --use-energy=false scp:{part}.JOB.wav ark:- | "
            f"copy-feats --compress=true ark:- ark,scp:{part}.JOB.ark,{part}.JOB.scp; "
            f"compute-cmvn-stats --spk2utt=ark:{part}.JOB.spk2utt scp:{part}.JOB.scp "
            f"ark,scp:{part}.JOB.moments,{part}.JOB.cmvn"
        )
        self.once(f"cat {part}.*.cmvn | sort > {part}.cmvn")

    def _graphs(self, name: str, part: str = "train") -> None:
        self.each(f"compile-train-graphs {name}.tree {name}.mdl L.fst ark:{part}.JOB.text ark:JOB.graphs")

    def _align(self, name: str, features: str, beam: int = 10, model: str = "") -> None:
        options = f"{_SCALES} --beam={beam} --retry-beam=40"
        self.each(
            f"gmm-align-compiled {options} {model or name + '.mdl'} ark:JOB.graphs '{features}' ark:{name}.JOB.ali"
        )

    def _update(self, name: str, features: str, options: str) -> None:
        self.each(f"gmm-acc-stats-ali {name}.mdl '{features}' ark,s,cs:{name}.JOB.ali JOB.acc")
        self.once(f'gmm-est --power=0.25 {options} {name}.mdl "gmm-sum-accs - $(echo *.acc) |" {name}.mdl')

    def _mono(self) -> None:
        features = _deltas("short")
        self.once("cp train.cmvn short.cmvn")
        self.each("awk 'NR == FNR {kept[$1]; next} $1 in kept' short.JOB.text train.*.scp > short.JOB.scp")
        self.once(
            f"gmm-init-mono '--train-feats={features} subset-feats --n=10 ark:- ark:- |' topo 39 mono.mdl mono.tree"
        )
        self._graphs("mono", "short")
        self.each(f"align-equal-compiled ark:JOB.graphs '{features}' ark:mono.JOB.ali")
        self._update("mono", features, "--min-gaussian-occupancy=3")
        boosted = "'gmm-boost-silence --boost=1.25 1 mono.mdl - |'"
        for iteration in range(1, 40):
            if iteration in _MONO_REALIGNS:
                self._align("mono", features, 6 if iteration == 1 else 10, boosted)
            self._update("mono", features, f"--mix-up={min(127 + 29 * (iteration - 1), 1000)}")
        self._graphs("mono")
        self._align("mono", _deltas(), model=boosted)

    def _tree(self, name: str, source: str, features: str, leaves: int) -> None:
        self.each(f"acc-tree-stats --ci-phones={SILENCES} {source}.mdl '{features}' ark:{source}.JOB.ali JOB.treeacc")
        self.once(
            "sum-tree-stats contexts *.treeacc; cluster-phones contexts sets.int questions.int; "
            "compile-questions topo questions.int questions; "
            f"build-tree --max-leaves={leaves} contexts roots.int questions topo {name}.tree; "
            f"gmm-init-model {name}.tree contexts topo {name}.mdl"
        )
        self.each(f"convert-ali {source}.mdl {name}.mdl {name}.tree ark:{source}.JOB.ali ark:{name}.JOB.ali")
        self._graphs(name)

    def _train(
        self, name: str, features: str, sizes: tuple[int, int], transform: Callable[[], None] = lambda: None,
        due: Collection[int] = (),
    ) -> None:  # fmt: skip
        leaves, gaussians = sizes
        for iteration in range(1, 35):
            if iteration in _REALIGNS:
                self._align(name, features)
            if iteration in due:
                transform()
            self._update(name, features, f"--mix-up={leaves + (gaussians - leaves) * min(iteration - 1, 25) // 25}")

    def _tied(self) -> None:
        self._tree("tied", "mono", _deltas(), 2000)
        self._train("tied", _deltas(), (2000, 10_000))
        self._align("tied", _deltas())

    def _lda(self) -> None:
        def mllt() -> None:
            self.each(
                f"ali-to-post ark:lda.JOB.ali ark:- | {_speech_only('lda.mdl')} | "
                f"gmm-acc-mllt --rand-prune=4 lda.mdl '{_projected()}' ark:- JOB.mllt"
            )
            self.once(
                "est-mllt step.mat *.mllt; gmm-transform-means step.mat lda.mdl lda.mdl; "
                "compose-transforms step.mat lda.mat lda.mat"
            )

        self.each(
            f"ali-to-post ark:tied.JOB.ali ark:- | {_speech_only('tied.mdl')} | "
            f"acc-lda --rand-prune=4 tied.mdl '{_spliced()}' ark,s,cs:- JOB.classes"
        )
        self.once("est-lda --dim=40 lda.mat *.classes")
        self._tree("lda", "tied", _projected(), 2500)
        self._train("lda", _projected(), (2500, 15_000), mllt, _TRANSFORMS)
        self._align("lda", _projected())

    def _sat(self) -> None:
        def estimate(name: str, features: str, output: str) -> str:
            return (
                f"ali-to-post ark:{name}.JOB.ali ark:- | {_speech_only(name + '.mdl')} | "
                f"gmm-est-fmllr --spk2utt=ark:train.JOB.spk2utt {name}.mdl '{features}' ark,s,cs:- ark:{output}"
            )

        def fmllr() -> None:
            composing = "compose-transforms --b-is-affine=true ark:JOB.step ark:sat.JOB.trans ark:JOB.both"
            self.each(f"{estimate('sat', features, 'JOB.step')}; {composing}; mv JOB.both sat.JOB.trans")

        features = _adapted("sat")
        self.each(estimate("lda", _projected(), "sat.JOB.trans"))
        self._tree("sat", "lda", features, 2500)
        self._train("sat", features, (2500, 15_000), fmllr, _TRANSFORMS)
        self.each(
            "ali-to-post ark:sat.JOB.ali ark:- | "
            f"gmm-acc-stats-twofeats sat.mdl '{features}' '{_projected()}' ark,s,cs:- JOB.acc"
        )
        self.once('gmm-est --remove-low-count-gaussians=false sat.mdl "gmm-sum-accs - $(echo *.acc) |" first.mdl')
        self._align("sat", features)

    def _graph(self, grammar: str) -> None:
        self.once(
            f"fsttablecompose L_marked.fst {grammar}.fst | fstdeterminizestar --use-log=true | fstminimizeencoded | "
            "fstpushspecial | fstcomposecontext --read-disambig-syms=marks.int labels | fstarcsort > CLG.fst; "
            "make-h-transducer --disambig-syms-out=h.int --transition-scale=1.0 labels sat.tree sat.mdl > H.fst; "
            "fsttablecompose H.fst CLG.fst | fstdeterminizestar --use-log=true | fstrmsymbols h.int | fstrmepslocal | "
            "fstminimizeencoded | add-self-loops --self-loop-scale=0.1 --reorder=true sat.mdl | "
            f"fstconvert --fst_type=const > {grammar}.graph"
        )

    def _lattices(self) -> None:
        self._graph("unigram")
        options = "--beam=13 --lattice-beam=7 --acoustic-scale=0.1 --max-mem=20000000 --max-active=5000"
        self.each(f"gmm-latgen-faster {options} sat.mdl unigram.graph '{_adapted('sat')}' ark:JOB.lattices")

    def _mpe(self) -> None:
        features = _adapted("sat")
        self.once("cp sat.mdl mpe.mdl")
        for _ in range(4):
            self.each(
                f"gmm-rescore-lattice mpe.mdl ark:JOB.lattices '{features}' ark:- | "
                "lattice-to-mpe-post --acoustic-scale=0.1 mpe.mdl ark,s,cs:sat.JOB.ali ark:- ark:- | "
                f"gmm-acc-stats2 mpe.mdl '{features}' ark,s,cs:- JOB.for JOB.against; "
                f"gmm-acc-stats-ali mpe.mdl '{features}' ark,s,cs:sat.JOB.ali JOB.acc"
            )
            self.once(
                "for kind in for against acc; do gmm-sum-accs all_$kind *.$kind; done; "
                "gmm-est-gaussians-ebw mpe.mdl 'gmm-ismooth-stats --tau=400 all_acc all_for - |' all_against - | "
                "gmm-est-weights-ebw - 'gmm-ismooth-stats --tau=10 all_acc all_for - |' all_against mpe.mdl"
            )

    def _word_graph(self) -> None:
        arpa = shlex.quote(str(self.bench.work / "data" / "lang" / "words.arpa"))
        self.once(f"arpa2fst '--disambig-symbol=#0' --read-symbol-table=words.txt {arpa} words.fst")
        self._graph("words")

    def _decode(self) -> None:
        self._features("test")
        search = "gmm-latgen-faster --acoustic-scale=0.083333 --lattice-beam=6 --allow-partial=true"
        self.each(
            f"{search} --beam=10 --max-active=2000 first.mdl words.graph '{_projected('test')}' ark:- | "
            f"lattice-to-post --acoustic-scale=0.083333 ark:- ark:- | {_speech_only('first.mdl')} | "
            f"gmm-post-to-gpost first.mdl '{_projected('test')}' ark:- ark:- | gmm-est-fmllr-gpost "
            f"--spk2utt=ark:test.JOB.spk2utt sat.mdl '{_projected('test')}' ark,s,cs:- ark:test.JOB.trans; "
            f"{search} --beam=13 --max-active=7000 sat.mdl words.graph '{_adapted('test', 'test')}' ark:- | "
            f"lattice-best-path --acoustic-scale={1 / _LM_WEIGHT} ark:- ark,t:heard.JOB"
        )


def _span(phase: Callable[[], None]) -> tuple[float, float]:
    begun = time.time()
    phase()
    return begun, time.time()


if __name__ == "__main__":
    Kaldi(Bench(*map(Path, sys.argv[1:3]))).train(afresh=True)
