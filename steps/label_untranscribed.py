#!/usr/bin/env python3
"""Before stage 0: train a first model, and transcribe the untranscribed recordings with it.

Reads   the corpus, and the folder given to --untranscribed
Writes  exp/untranscribed/first/ (a whole work directory), exp/untranscribed/labels.tsv (every stretch of speech, and
        whether it is used), exp/untranscribed/{wav.scp,segments,text,utt2spk} (those that stage 0 adds to train)
"""

if __name__ == "__main__":
    from _launch import launch

    launch(__file__)

from dataclasses import replace
from pathlib import Path
from typing import Any

from acrf.corpora.corpus import SETS
from acrf.errors import AcrfError
from acrf.evaluation.error_rates import decoded_systems, decoded_units
from acrf.io import data_dir
from acrf.io.audio import AUDIO_SUFFIXES, find_audio
from acrf.io.files import write_lines
from acrf.pipeline.chain import run_chain
from acrf.pipeline.stage import Stage, say
from acrf.pipeline.step import Step
from acrf.prepare.language import users_files
from acrf.prepare.pseudo_labels import PseudoLabel, confident, label, plan_batches, without_transcribed
from acrf.training.cepstra import read_utterances
from acrf.workdir.work import Work
from acrf.writing.writing_file import edits_in

STEP = Step(
    "untranscribed",
    settings=("corpus", "encoder", "start"),
    watches=lambda work: [*users_files(work), Path(work.settings.corpus.untranscribed)],
)


def main(stage: Stage) -> None:
    folder = Path(stage.settings.corpus.untranscribed)
    if not folder.is_dir() or not (paths := find_audio(folder)):
        raise AcrfError(f"{folder}: is no folder of audio ({', '.join(AUDIO_SUFFIXES)}). Check --untranscribed.")
    first = first_work(stage)
    run_chain(first, stage.workers, last=0)
    known = [
        u.clip for part in SETS if (first.data / part / "text").exists() for u in read_utterances(first.data / part)
    ]
    if "word" not in decoded_units(first):
        raise AcrfError(f"{folder}: cannot be used, since the corpus has no words. Give --untranscribed ''.")
    if not (batches := plan_batches(paths, known, stage.settings.corpus.channel, stage.settings.corpus.track)):
        raise AcrfError(f"{folder}: has no readable recording that is not in the corpus. Check --untranscribed.")
    run_chain(first, stage.workers, inner=True)

    say(f"Transcribing {sum(map(len, batches))} recordings with that first model")
    found = stage.run(label, batches, first.exp / "final.h5", jobs=len(batches))
    stretches = without_transcribed([stretch for batch in found for stretch in batch], known)
    used = confident(stretches)
    write_labels(stage, stretches, used)
    minutes = [sum(stretch.seconds for stretch in own) / 60 for own in (used, stretches)]
    if not used:
        raise AcrfError(f"{folder}: the first model understood none of it. Check it, or give --untranscribed ''.")
    say(f"  {minutes[0]:.1f} of {minutes[1]:.1f} minutes of speech are used: see {stage.dir / 'labels.tsv'}")


def first_work(stage: Stage) -> Work:
    """The same corpus and settings. Only the last system is decoded, and only into words."""
    work, edited = stage.work, stage.work.data / "lang" / "writing.toml"
    writing = work.settings.corpus.writing or (str(edited) if edits_in(edited) else "")
    corpus = {"untranscribed": "", "writing": writing}
    decode = {"systems": decoded_systems(work)[-1:], "units": ["word"]}
    changes: dict[str, dict[str, Any]] = {"corpus": corpus, "decode": decode}
    values = {f"{section}.{key}": value for section, own in changes.items() for key, value in own.items()}
    options = work.options | {"set": work.options["set"] | values}
    return replace(work.changed(changes), root=stage.dir / "first", options=options)


def write_labels(stage: Stage, stretches: list[PseudoLabel], used: list[PseudoLabel]) -> None:
    verdicts = dict.fromkeys(stretches, "no") | dict.fromkeys(used, "yes")
    rows = (
        f"{s.clip.path}\t{s.clip.start:.2f}\t{s.clip.end:.2f}\t{s.confidence:.2f}\t{verdicts[s]}\t{s.text}"
        for s in stretches
    )
    write_lines(stage.own("labels.tsv"), ["file\tstart\tend\tconfidence\tused\ttext", *rows])
    speakers = {name: f"untranscribed{at:04d}" for at, name in enumerate(dict.fromkeys(s.speaker for s in used))}
    utterances = [
        data_dir.Utterance(f"{speakers[s.speaker]}-{at:06d}", speakers[s.speaker], s.clip, s.text)
        for at, s in enumerate(used)
    ]
    if utterances:
        data_dir.write_data_dir(stage.dir, utterances)
        for name in data_dir.FILES:
            stage.own(name)
