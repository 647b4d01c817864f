"""An epoch of a shipped model's speech, degraded afresh. Its labels are the clean speech's alignments."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from acrf.features.filterbank import log_mel, normalise_filterbanks
from acrf.io.archive import writing_archive
from acrf.io.audio import read_audio
from acrf.io.text import read_json
from acrf.network.tdnn import no_shortlists
from acrf.pipeline.jobs import Shards
from acrf.pipeline.stage import Stage
from acrf.training.cepstra import utterances_by_id
from acrf.training.speech import Speech
from shipped.clips import REPEATS
from shipped.degrading import RATE, Conditions

VOICES = 24  # that a shard's babble is mixed from
PACED, PACES = 0.4, (0.8, 1.45)  # a share of the sittings go at another pace, since people talk faster than they read
SITTING = 12  # the most utterances of a speaker that share their conditions


def hear_epoch(stage: Stage, epoch: int, share: float = 1.0) -> list[Path]:
    """Archives with a `share` of an epoch. They last until the next call."""
    repeats = {speaker: share * count for speaker, count in read_json(stage.work.root / REPEATS).items()}
    heard = Shards(stage.scratch("heard"), stage.shard_count())
    stage.run(degrade, Speech.of(stage), stage.work.root, repeats, epoch, heard)
    return list(heard)


def frames_in_epoch(shard: int, speech: Speech, root: Path) -> float:
    listed, repeats = utterances_by_id(root / "data" / "train"), read_json(root / REPEATS)
    return sum(len(u.alignment) * repeats.get(listed[u.id].speaker, 0) for u in speech.aligned(shard))


def degrade(shard: int, speech: Speech, root: Path, repeats: Mapping[str, float], epoch: int, output: Shards) -> None:
    """An archive as stage 7 writes them, with filterbanks as its features. Each sitting is as a new speaker."""
    random = np.random.default_rng([epoch, shard])
    listed = utterances_by_id(root / "data" / "train")
    speakers = [speaker.aligned for speaker in speech.speakers(shard) if speaker.aligned]
    voices = [read_audio(listed[speakers[at][0].id].clip, RATE) for at in random.permutation(len(speakers))[:VOICES]]
    with writing_archive(output[shard], "shortlists") as archive:
        for spoken in (own[at : at + SITTING] for own in speakers for at in range(0, len(own), SITTING)):
            sources = [listed[utterance.id] for utterance in spoken]
            for copy in range(int(repeats.get(sources[0].speaker, 0) + random.random())):
                conditions = Conditions.at_random(random, root / "sounds")
                sounds = (conditions.applied(source.clip, random, root / "sounds", voices) for source in sources)
                pace = random.uniform(*PACES) if random.random() < PACED else 1.0
                for utterance, frames in zip(spoken, normalise_filterbanks([log_mel([s], RATE) for s in sounds])):
                    kept = np.arange(0, len(frames) - 0.5, pace).round().astype(int)
                    rows = ((kept + 0.5) * len(utterance.alignment) / len(frames)).astype(int)
                    gaussians, posteriors = no_shortlists(len(kept))
                    archive.add(
                        f"{utterance.id}-{copy}",
                        features=frames[kept],
                        alignment=utterance.alignment[rows],
                        gaussians=gaussians.astype(np.uint8),
                        posteriors=posteriors.astype(np.float16),
                    )
