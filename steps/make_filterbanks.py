#!/usr/bin/env python3
"""For a spectral network: compute log mel filterbanks, normalised by speaker.

Reads   data/<set>/, exp/mfcc/
Writes  exp/filterbanks/<set>.*.h5, in which any pitch features come first
"""

if __name__ == "__main__":
    from _launch import launch

    launch(__file__)

from itertools import groupby
from pathlib import Path

from acrf.features.filterbank import after_pitch
from acrf.io.archive import Archive, writing_archive
from acrf.pipeline.jobs import Shards
from acrf.pipeline.record import Record, read_record
from acrf.pipeline.stage import Stage
from acrf.pipeline.step import Step
from acrf.training.cepstra import filterbanks_at_speeds, utterances_by_id
from acrf.workdir.work import Work


def lacks_pitch(work: Work, record: Record) -> bool:
    """Whether its archives are of a kind that had no pitch features, although the cepstra have them."""
    cepstra = read_record(work.exp, "mfcc")
    return bool(cepstra and cepstra.notes.get("pitch") and not record.notes.get("pitch"))


STEP = Step("filterbanks", needs=lambda _: ["mfcc"], is_outdated=lacks_pitch)


def main(stage: Stage) -> None:
    stage.record.notes["pitch"] = stage.notes_of("mfcc").get("pitch", False)
    for part in stage.notes_of("mfcc")["shards"]:
        stage.once(part, make_set, stage, part)


def make_set(stage: Stage, part: str) -> None:
    cepstra = Shards(stage.work.exp / "mfcc" / part, stage.shard_count(part))
    inputs = cepstra, stage.work.data / part, stage.settings.mfcc.sample_rate
    stage.run(make_filterbanks, *inputs, stage.new_shards(part, part), part=part)


def make_filterbanks(shard: int, cepstra: Shards, folder: Path, rate: int, output: Shards) -> None:
    listed = utterances_by_id(folder)
    with Archive(cepstra[shard], "cepstra") as given, writing_archive(output[shard], "encoded") as archive:
        lengths = given.lengths("cepstra")
        for _, group in groupby(given, lambda key: int(given.some_of(key, ["speaker"])["speaker"][0])):
            keys = list(group)
            (frames,) = filterbanks_at_speeds([listed[key] for key in keys], rate, {1.0: [lengths[k] for k in keys]})
            for key, own in zip(keys, frames):
                archive.add(key, features=after_pitch(given[key]["cepstra"], own))
