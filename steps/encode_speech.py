#!/usr/bin/env python3
"""Before stage 7: compute features with a pretrained encoder.

Reads   the encoder, the audio of data/<set>/, exp/mono/final.h5
Writes  exp/encoder/encoder.h5 (its name, its layer and their reduction), exp/encoder/<set>.*.h5
"""

if __name__ == "__main__":
    from _launch import launch

    launch(__file__)

import math
import time
from pathlib import Path

import numpy as np

from acrf.errors import AcrfError
from acrf.features import pretrained
from acrf.features.encoder import Encoder
from acrf.io import store
from acrf.io.archive import Archive, writing_archive
from acrf.io.audio import stream_audio
from acrf.pipeline.jobs import Shards, load_cached
from acrf.pipeline.stage import Stage, say
from acrf.pipeline.step import Step
from acrf.timebase import as_seconds
from acrf.training.cepstra import read_utterances
from acrf.training.probe import Probe, Sample, accumulate_layers, count_right
from acrf.training.speech import Speech
from acrf.workdir.work import Work

PROBE_MINUTES = {"train": 12, "dev": 4}
MOST_LAYERS = 12  # that are compared
AS_GOOD = 0.003  # in the share of frames that are right: of layers so close, the lowest is the cheapest


def users_folder(work: Work) -> list[Path]:
    return [folder] if (folder := Path(work.settings.encoder.model)).is_absolute() else []


STEP = Step("encoder", settings=("encoder",), after=("mono",), watches=users_folder)


def main(stage: Stage) -> None:
    if not stage.settings.encoder.enabled:
        raise AcrfError("no encoder is named. Give one with --encoder.")
    stage.inherit("final")
    stage.once("layer", choose_layer, stage)
    frames = stage.notes_of("mfcc")["frames"]
    if left := sum(count for part, count in frames.items() if part not in stage.record.finished):
        announce(stage, "encoding", store.load(stage.file("encoder"), Encoder).load(), as_seconds(left))
    for part in frames:
        stage.once(part, encode_set, stage, part)
    stage.keep_only("encoder", *frames)


def announce(stage: Stage, task: str, model: pretrained.Pretrained, seconds: float) -> int:
    """Says how long so much speech will take. Returns the width of the model's layers."""
    noise = np.random.default_rng(0).normal(0, 0.1, 4 * pretrained.RATE).astype(np.float32)
    with pretrained.one_thread():
        for _ in range(2):  # the first time is slower
            started, width = time.perf_counter(), model.layers(noise)[0].shape[1]
    minutes = (time.perf_counter() - started) / 4 * seconds / min(stage.workers, stage.shard_count()) / 60
    say(f"  {task} {seconds / 60:.0f} minutes of speech will take about {math.ceil(minutes)} min")
    return width


def choose_layer(stage: Stage) -> None:
    settings, frames = stage.settings.encoder, stage.notes_of("mfcc")["frames"]
    depth, folder = pretrained.check_encoder(settings.model, settings.layer), pretrained.locate(settings.model)
    name, stride = pretrained.pinned(settings.model, folder), math.ceil(depth / MOST_LAYERS)
    layers = [settings.layer] if settings.layer else list(range(stride, depth + 1, stride))
    samples, seconds = {}, 0.0
    for part, minutes in PROBE_MINUTES.items():
        every = max(round(as_seconds(frames[part]) / 60 / minutes), 1)
        samples[part] = Sample(Speech.of(stage, part), stage.work.data / part, every, name, layers)
        seconds += as_seconds(frames[part]) / every
    width = announce(stage, f"trying {name} on", pretrained.load(name, layers[-1]), seconds)
    probe = Probe.of(stage.accumulate(accumulate_layers, samples["train"], width), settings.dimensions)
    store.save(stage.new_file("probe"), probe)
    *right, count = stage.total(count_right, samples["dev"], stage.file("probe"), part="dev")
    shares = np.array(right) / max(count, 1)
    best = int(np.argmax(shares >= shares.max() - AS_GOOD))
    by_layer = ", ".join(f"{layer}: {100 * share:.1f}" for layer, share in zip(layers, shares))
    say(f"  layer {layers[best]} is used. Percent of dev's frames whose phone it tells, by layer: {by_layer}")
    stage.report(layer=layers[best], dev_frame_accuracy=100 * shares[best])
    weights = pretrained.weights_digest(folder)
    encoder = Encoder(name, weights, layers[best], probe.projections[best], probe.offsets[best])
    store.save(stage.new_file("encoder"), encoder)


def encode_set(stage: Stage, part: str) -> None:
    inputs = Speech.of(stage, part).cepstra, stage.work.data / part, stage.settings.mfcc.sample_rate
    stage.run(encode, *inputs, stage.file("encoder"), stage.new_shards(part, part), part=part)


def encode(shard: int, cepstra: Shards, folder: Path, rate: int, encoder_path: Path, output: Shards) -> None:
    encoder, clips = load_cached(encoder_path, Encoder), {u.id: u.clip for u in read_utterances(folder)}
    with Archive(cepstra[shard], "cepstra") as archive:
        lengths = archive.lengths("cepstra")
    with writing_archive(output[shard], "encoded") as archive, pretrained.one_thread():
        for key, frames in lengths.items():
            archive.add(key, features=encoder.features(stream_audio(clips[key], pretrained.RATE), frames, rate))
