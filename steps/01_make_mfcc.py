#!/usr/bin/env python3
"""Stage 1: compute MFCCs, normalised by speaker.

Reads   data/<set>/, data/lang/lexicon.txt
Writes  exp/mfcc/<set>.*.h5 (13 cepstra a frame, and 4 pitch features if the writing marks tone; deltas are added as
        they are read), exp/mfcc/lexicon.h5
"""

if __name__ == "__main__":
    from _launch import launch

    launch(__file__)

from collections import ChainMap
from contextlib import suppress
from itertools import islice
from pathlib import Path

import numpy as np

from acrf.adaptation.starting import is_small
from acrf.corpora.corpus import SETS
from acrf.errors import AcrfError
from acrf.io import data_dir, store
from acrf.io.archive import writing_archive
from acrf.io.audio import probe
from acrf.io.data_dir import Utterance
from acrf.lang.lexicon import Lexicon, read_lexicon
from acrf.pipeline.jobs import Shards, load_cached
from acrf.pipeline.stage import Stage
from acrf.pipeline.step import Step
from acrf.prepare.language import trained_writing
from acrf.training.cepstra import plan_shards, read_utterances, speaker_cepstra, utterances_by_id
from acrf.workdir.settings import MfccSettings
from acrf.workdir.work import Work
from acrf.writing.writing_file import edits_in


def data_files(work: Work) -> list[Path]:
    listings = [work.data / part / name for part in SETS for name in data_dir.FILES]
    writing = filter(Path.exists, [work.data / "lang" / "writing.toml"])  # release 0.1 wrote none
    return [work.data / ".acrf", work.data / "lang" / "lexicon.txt", *writing, *listings]


STEP = Step("mfcc", settings=("mfcc",), watches=data_files)


def main(stage: Stage) -> None:
    data = stage.work.data
    lexicon = Lexicon.build(read_lexicon(data / "lang" / "lexicon.txt", keep_stress=True))
    store.save(stage.own("lexicon.h5"), lexicon)
    stage.record.notes["pitch"] = wants_pitch(stage)
    for part in SETS:
        if part == "train" or (data / part / "wav.scp").exists():
            stage.once(part, make_set, stage, part, lexicon)
    if not stage.record.notes["frames"]["train"]:
        raise AcrfError(f"{data / 'train'}: none of its audio could be read. See {stage.dir / 'log'}.")
    stage.record.notes["small"] = is_small(stage)


def wants_pitch(stage: Stage) -> bool:
    writing, path = trained_writing(stage.work.exp)[0], stage.work.data / "lang" / "writing.toml"
    if writing and edits_in(path) not in ("", stage.notes_of("data")["writing_edits"]):
        raise AcrfError(f"{path}: has been edited since stage 0 read it. Run again from --stage 0.")
    choice = stage.settings.mfcc.pitch
    return bool(writing and writing.tone) if choice == "auto" else choice == "on"


def make_set(stage: Stage, part: str, lexicon: Lexicon) -> None:
    folder, notes = stage.work.data / part, stage.record.notes
    utterances = read_utterances(folder)
    check_words(utterances, lexicon, folder / "text")
    lengths = ChainMap(*stage.run(measure_lengths, folder, stage.workers, jobs=stage.workers))
    plan = plan_shards(utterances, {u.id: lengths[u.id] for u in utterances}, stage.settings.mfcc.shards)
    notes.setdefault("shards", {})[part] = len(plan)
    stage.save_record()
    ids = [[[utterance.id for utterance in speaker] for speaker in shard] for shard in plan]
    output = stage.new_shards(part, part)
    frames = stage.run(make_mfcc, folder, ids, stage.dir, output, stage.settings.mfcc, notes["pitch"], part=part)
    notes.setdefault("frames", {})[part] = sum(frames)


def measure_lengths(job: int, folder: Path, jobs: int) -> dict[str, float]:
    return {u.id: seconds(u) for u in islice(utterances_by_id(folder).values(), job, None, jobs)}


def seconds(utterance: Utterance) -> float:
    with suppress(AcrfError):  # the job that reads the audio will say what is wrong
        return max(
            (utterance.clip.end or probe(utterance.clip.path, utterance.clip.track)[0]) - utterance.clip.start, 0
        )
    return 0.0


def check_words(utterances: list[Utterance], lexicon: Lexicon, path: Path) -> None:
    for utterance in utterances:
        for word in utterance.text.split():
            if word not in lexicon.index:
                raise AcrfError(f"{path}: '{word}' of {utterance.id} is not in data/lang/lexicon.txt. Add it there.")


def make_mfcc(
    shard: int, folder: Path, ids: list[list[list[str]]], exp: Path, output: Shards, settings: MfccSettings, pitch: bool
) -> int:
    index = load_cached(exp / "lexicon.h5", Lexicon).index
    listed = utterances_by_id(folder)
    frames = 0
    with writing_archive(output[shard], "cepstra") as archive:
        for speaker, keys in enumerate(ids[shard]):
            utterances = [listed[key] for key in keys]
            heard = speaker_cepstra(utterances, settings.sample_rate, settings.dither, pitch=pitch)
            for utterance, cepstra in zip(utterances, heard):
                words = np.array([index[word] for word in utterance.text.split()], np.int32)
                archive.add(utterance.id, cepstra=cepstra, words=words, speaker=[speaker])
                frames += len(cepstra)
    return frames
