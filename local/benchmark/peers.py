"""Training, aligning and transcribing beside Kaldi and the Montreal Forced Aligner."""

import shutil
import sys
import tempfile
from pathlib import Path

import soundfile

from acrf import score
from acrf.corpora.timit import read_labels
from acrf.errors import AcrfError
from acrf.io.audio import Clip
from acrf.io.data_dir import Utterance
from acrf.pipeline.record import all_records
from kaldi import Kaldi
from mfa import Mfa
from timing import ACRF, Bench, Row, acrf, run, usage_of, watched, write_recording
from turns import Team, in_turns

_PACKAGES = ("kaldi=5.5.1172=cpu*", "montreal-forced-aligner=3.3.9")


def _installed(bench: Bench) -> Bench:
    if not all((bench.peers / "bin" / program).exists() for program in ("mfa", "gmm-est")):
        if not (conda := next(filter(shutil.which, ("micromamba", "mamba", "conda")), None)):
            raise AcrfError(
                f"{bench.peers}: lacks Kaldi or MFA. Install micromamba, or name their folder with --peers."
            )
        channel = ["--override-channels", "-c", "conda-forge"]
        run(conda, "create", "-y", "-p", bench.peers, *channel, *_PACKAGES, log=bench.folder / "install.log")
    return bench


def training(bench: Bench) -> list[Row]:
    """Train in turns with Kaldi, in the work directory itself if it is untrained. MFA trains by itself."""
    mfa = Mfa(_installed(bench)).training()
    kaldi = Kaldi(bench)
    kaldi.prepare()
    if bench.is_untrained():
        work = bench.work
        _compile_kernels(bench)
    else:
        work = bench.fresh_work("run")
    we = Team([[*ACRF, "run", "--work", work]], 0.2, bench.folder / "run.log")
    driver = [sys.executable, Path(__file__).with_name("kaldi.py"), bench.work, bench.peers]
    in_turns([we, they := Team([driver], 0.3, bench.folder / "kaldi.log")])
    stages, phases = we.stage_seconds(work), {name: they.seconds(*span) for name, span in kaldi.train().items()}
    everything, records = sum(phases.values()), all_records(work / "exp")
    if work == bench.work:  # the peers needed its data, so stage 0 ran before the turns
        stages[0] = records[0].wall_seconds
    to_sat = everything - phases["lattices"] - phases["mpe"]

    def ours(first: int, last: int) -> float:
        return sum(seconds for stage, seconds in stages.items() if first <= stage <= last)

    return [
        Row("Stages 1 to 4", ours(1, 4), "s", "Kaldi, features to SAT", to_sat),
        Row("Stages 0 to 4", ours(0, 4), "s", "`mfa train`, to SAT", mfa.seconds),
        Row("Stages 1 to 8", ours(1, 8), "s", "Kaldi, features to MPE", everything),
        Row("The whole run", ours(0, 10), "s", "Kaldi, features to MPE", everything),
        Row("Peak memory of a process", max(r.peak_rss_mb for r in records), "MB", "`mfa train`", mfa.megabytes),
    ]


def _compile_kernels(bench: Bench) -> None:
    """Run the demo, so that a first run on the corpus is not charged for compiling."""
    with tempfile.TemporaryDirectory() as folder:
        acrf(bench, "run", "--work", folder)


def aligning(bench: Bench) -> list[Row]:
    bench.wavs("test")
    mfa, corpus, output = Mfa(_installed(bench)), bench.folder / "test", bench.folder / "aligned"
    command = [*ACRF, "align", bench.exp / "final.h5", corpus, output / "acrf"]
    run(*command, log=(log := output / "acrf.log"))  # which compiles what training did not
    shutil.rmtree(output / "acrf")
    we = Team([watched(command, log)], 0.3, log)
    they = Team([watched(mfa.aligning(corpus, output / "mfa"), output / "mfa.log")], 3.0, output / "mfa.log")
    in_turns([we, they])
    return [
        Row("Aligning test, the whole command", we.seconds(), "s", "`mfa align`", they.seconds()),
        Row("Its peak memory", usage_of(we.log).megabytes, "MB", "`mfa align`", usage_of(they.log).megabytes),
    ]


def boundaries(bench: Bench) -> list[Row]:
    if bench.timit is None:
        return []
    corpus, ours, theirs = (bench.folder / name for name in ("timit", "timit-acrf", "timit-mfa"))
    for path in bench.timit.rglob("*.wrd"):
        text, speaker = " ".join(word.label for word in read_labels(path, "")), path.parent.name
        utterance = Utterance(id=path.stem, speaker=speaker, clip=Clip(path.with_suffix(".wav")), text=text)
        write_recording(corpus / speaker / f"{speaker}-{path.stem}.wav", utterance)
    acrf(bench, "align", bench.exp / "final.h5", corpus, ours)
    run(*Mfa(_installed(bench)).aligning(corpus, theirs), log=bench.folder / "mfa.log")
    (phones, words), (their_phones, their_words) = (
        score(bench.timit, own).boundaries.values() for own in (ours, theirs)
    )
    return [
        Row("TIMIT's phone boundaries, mean error", phones.mean_ms, "ms", "MFA", their_phones.mean_ms),
        Row("Those within 20 ms", phones.within[20], "%", "MFA", their_phones.within[20]),
        Row("TIMIT's word boundaries, mean error", words.mean_ms, "ms", "MFA", their_words.mean_ms),
    ]


def transcribing(bench: Bench) -> list[Row]:
    seconds, rate = Kaldi(_installed(bench)).transcription()
    corpus, output = bench.folder / "test", bench.folder / "heard"
    ours = acrf(bench, "transcribe", bench.exp / "final.h5", corpus, "--output", output)
    note = f"{sum(soundfile.info(path).duration for path in Path(corpus).rglob('*.wav')) / 60:.0f} minutes"
    return [
        Row("Transcribing test, the whole command", ours.seconds, "s", "Kaldi's SAT system", seconds, note),
        Row("Its WER", score(corpus, output).text["words"].error_rate, "%", "Kaldi's SAT system", rate),
    ]
