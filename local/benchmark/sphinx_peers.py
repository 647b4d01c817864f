"""Training and transcribing AN4 from WAV files, beside pstrain and PocketSphinx."""

import sys
from pathlib import Path

import pocketsphinx
import soundfile

from acrf import load
from acrf.corpora.corpus import by_speaker
from acrf.io.files import write_lines
from acrf.pipeline.jobs import available_cores
from acrf.search.edit_distance import count_errors
from acrf.training.cepstra import read_utterances
from commands import acrf, wall_seconds
from timing import Bench, Row, cpu_seconds, write_wavs


def end_to_end(bench: Bench) -> list[Row]:
    if bench.an4 is None:
        print("  left out: give --an4", file=sys.stderr)
        return []
    work, project, audio, etc = *(bench.scratch / name for name in ("an4", "pstrain", "wav")), bench.an4 / "etc"
    our_training = acrf("run", "--corpus", bench.an4, "--work", work, "--set", "decode.systems=acrf")
    train, dev, test = (read_utterances(work / "data" / part) for part in ("train", "dev", "test"))
    unheard = bench.scratch / "test"  # pstrain wants a prompt for every file in its folder
    write_wavs(audio, [*train, *dev])
    speakers = [list(write_wavs(unheard, spoken)) for spoken in by_speaker(test)]
    write_lines(prompts := bench.scratch / "prompts.txt", (f"{u.id} {u.text}" for u in [*train, *dev]))
    their_training = wall_seconds(
        Path(sys.executable).with_name("pstrain"), "train", project, "--audio", audio, "--prompts", prompts,
        "--dictionary", etc / "an4.dic", "--jobs", available_cores(),
    )  # fmt: skip
    model = load(work)
    folder = next(project.glob("**/cd-8g/**/mdef")).parent
    sphinx = pocketsphinx.Decoder(hmm=str(folder), lm=str(etc / "an4.lm"), dict=str(etc / "an4.dic"), loglevel="FATAL")

    def theirs(path: Path) -> str:
        sphinx.start_utt()
        sphinx.process_raw(soundfile.read(path, dtype="int16")[0].tobytes(), full_utt=True)
        sphinx.end_utt()
        return sphinx.hyp().hypstr if sphinx.hyp() else ""

    def rate(texts: list[str]) -> float:
        truths = [utterance.text.split() for spoken in by_speaker(test) for utterance in spoken]
        return 100 * sum(count_errors(a, b.split()).total for a, b in zip(truths, texts)) / sum(map(len, truths))

    our_time, our_texts = cpu_seconds(lambda: [t.text for s in speakers for t in model.transcribe_speaker(s)], 2)
    their_time, their_texts = cpu_seconds(lambda: [theirs(path) for speaker in speakers for path in speaker], 1)
    return [
        Row("AN4: training", our_training, "s", "pstrain", their_training, "every stage; theirs is tied triphones"),
        Row("AN4: transcribing test", our_time, "CPU s", "PocketSphinx", their_time, "with pstrain's model"),
        Row("AN4: WER", rate(our_texts), "%", "PocketSphinx", rate(their_texts)),
    ]
