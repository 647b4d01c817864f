"""How jobs read a shard of speech: speaker by speaker, with whatever earlier stages have added to it."""

from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import groupby
from pathlib import Path

import numpy as np

from acrf.arrays import Floats, Ints
from acrf.features.encoder import with_encoded
from acrf.features.front_end import FrontEnd
from acrf.io.archive import Archive
from acrf.lang.hmm import Hmm
from acrf.lang.lexicon import Lexicon
from acrf.pipeline.jobs import Shards, load_cached
from acrf.pipeline.stage import Stage
from acrf.search.scores import Occupancy
from acrf.system.model import System

NOT_ALIGNED = np.zeros(0, np.int16)


@dataclass(frozen=True)
class Spoken:
    """One utterance."""

    id: str
    words: Ints  # into the lexicon
    cepstra: Floats  # normalised; no frames if the audio could not be read
    alignment: Ints
    front_end: FrontEnd
    transform: Floats | None
    encoded: Floats | None = None  # the features of the system's encoder, and then its filterbanks

    @cached_property
    def features(self) -> Floats:
        return self.front_end.features(self.cepstra, self.transform)

    @property
    def inputs(self) -> Floats:
        """For `System.streams`."""
        return with_encoded(self.features, self.encoded)


@dataclass(frozen=True)
class Speaker:
    key: str  # of the speaker's transform
    utterances: list[Spoken]

    @property
    def aligned(self) -> list[Spoken]:
        return [utterance for utterance in self.utterances if len(utterance.alignment)]

    def frames(self, adapted: bool = True) -> Floats:
        """The features of all aligned utterances, end to end."""
        parts = [u.features if adapted else u.front_end.features(u.cepstra) for u in self.aligned]
        return np.concatenate([np.zeros((0, self.utterances[0].front_end.dimensions), np.float32), *parts])

    def occupancy(self, hmm: Hmm) -> Occupancy:
        """The states of `frames`."""
        return Occupancy.of_path(np.concatenate([NOT_ALIGNED, *(hmm.states_of(u.alignment) for u in self.aligned)]))


@dataclass(frozen=True)
class Speech:
    """Where one set's archives are, and the system to look at them with."""

    cepstra: Shards
    model: Path
    alignments: Shards | None = None
    transforms: Shards | None = None
    share: float = 1.0  # use only this share of the frames, from the shortest utterances

    @classmethod
    def of(cls, stage: Stage, part: str = "train", model: Path | None = None) -> "Speech":
        """With the stage's current model and, for train, its current alignments and transforms."""
        cepstra = Shards(stage.work.exp / "mfcc" / part, stage.shard_count(part))
        extras = (stage.shards(name) if part == "train" and stage.has(name) else None for name in ("ali", "fmllr"))
        alignments, transforms = extras
        return cls(cepstra, model or stage.file("final"), alignments, transforms)

    @property
    def system(self) -> System:
        return load_cached(self.model, System)

    @property
    def lexicon(self) -> Lexicon:
        return load_cached(self.cepstra.prefix.with_name("lexicon.h5"), Lexicon)

    @property
    def _encoded(self) -> list[Shards]:
        prefix = self.cepstra.prefix
        steps = {"encoder": self.system.encoder, "filterbanks": self.system.filterbanks}
        return [Shards(prefix.parents[1] / step / prefix.name, self.cepstra.count) for step in steps if steps[step]]

    def speakers(self, shard: int) -> Iterator[Speaker]:
        front_end = self.system.front_end
        with ExitStack() as files:
            cepstra = files.enter_context(Archive(self.cepstra[shard], "cepstra"))
            optional = {"alignments": self.alignments, "transforms": self.transforms}
            alignments, transforms = (
                files.enter_context(Archive(shards[shard], kind)) if shards else {} for kind, shards in optional.items()
            )
            encoded = [files.enter_context(Archive(shards[shard], "encoded")) for shards in self._encoded]
            lengths = cepstra.lengths("cepstra")
            ordered = np.sort(list(lengths.values()))
            longest = ordered[np.searchsorted(np.cumsum(ordered), self.share * ordered.sum())]
            entries = ((key, cepstra[key]) for key, length in lengths.items() if length <= longest)
            for number, group in groupby(entries, lambda entry: int(entry[1]["speaker"][0])):
                transform = transforms[str(number)]["transform"] if str(number) in transforms else None
                utterances = []
                for key, entry in group:
                    alignment = alignments[key]["alignment"] if key in alignments else NOT_ALIGNED
                    spoken = Spoken(key, entry["words"], entry["cepstra"], alignment, front_end, transform)
                    further = [archive[key]["features"] for archive in encoded]
                    utterances.append(replace(spoken, encoded=np.hstack(further)) if further else spoken)
                yield Speaker(str(number), utterances)

    def utterances(self, shard: int) -> Iterator[Spoken]:
        return (utterance for speaker in self.speakers(shard) for utterance in speaker.utterances)

    def aligned(self, shard: int) -> Iterator[Spoken]:
        return (utterance for speaker in self.speakers(shard) for utterance in speaker.aligned)

    def alignments_of(self, shard: int) -> Iterator[Ints]:
        """The alignments alone, without the cost of reading cepstra."""
        assert self.alignments
        with Archive(self.alignments[shard], "alignments") as archive:
            yield from (entry["alignment"] for entry in archive.values() if len(entry["alignment"]))
