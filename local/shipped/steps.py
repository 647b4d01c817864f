"""Running the steps of a shipped model's recipe, so that a second run goes on where the first stopped."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path

import acrf
from acrf.features.vad import Detector
from acrf.io import store
from acrf.pipeline.record import why_not_done
from acrf.system.model import System
from acrf.system.recogniser import Recogniser
from acrf.workdir.work import Work

HERE = Path(__file__).resolve().parent
_GMM_STAGES = {"mfcc": "01_make_mfcc", "mono": "02_train_mono", "tied": "03_tie_states", "sat": "04_adapt_speakers"}
_LEANING = 2.0  # log odds, towards speech: users' voices are far more varied than those that the detector has heard


@dataclass(frozen=True)
class Recipe:
    data: Path
    work: Path

    def is_done(self, name: str) -> bool:
        return why_not_done(Work.open(self.work), name) is None

    def step(
        self, script: str | Path, name: str, source: str | None = None, settings: Mapping[str, object] | None = None
    ) -> None:
        """On the side of the chain, so that it may start from any system."""
        if not self.is_done(name):
            acrf.step(script, self.work, source=source, name=name, settings=dict(settings or {}))

    def train_all_but_network(self, settings: Mapping[str, object]) -> None:
        """From data/ to exp/acrf and exp/detector. The Gaussians are those that learnt from refined boundaries."""
        if not (self.work / "sounds").exists():
            (self.work / "sounds").symlink_to(self.data, target_is_directory=True)
        for name, script in _GMM_STAGES.items():
            if not self.is_done(name):
                acrf.step(script, self.work, settings=dict(settings))
        self.step(HERE / "sifting.py", "sifted")
        self.step(HERE / "aligner.py", "aligner", "sifted")
        self.step(HERE / "detecting.py", "detector", "aligner")
        self.step("make_filterbanks", "filterbanks")
        self.step("07_make_shortlists", "shortlists", "aligner")
        self.step("08_train_acrf", "acrf", settings={"network.enabled": False})

    def train_network(self, by_frame: Mapping[str, object], by_sequence: Mapping[str, object]) -> None:
        """By frame into exp/pretrained, and then on whole phone sequences into exp/sequences."""
        self.step(HERE / "pretraining.py", "pretrained", settings=by_frame)
        self.step(HERE / "sequences.py", "sequences", settings=by_sequence)

    def decode_and_pack(self) -> None:
        if not self.is_done("report"):
            acrf.run(work=self.work, stage=9)

    def model(self, name: str) -> Recogniser:
        """The system that recognises is called `name`.

        The network that aligns is the one from before sequence training, which makes a network so sure of itself that
        it rejects the right words of a whisper.
        """
        model = store.load(self.work / "exp" / "final.h5", Recogniser)
        aligner = store.load(self.work / "exp" / "pretrained" / "final.h5", System)
        return replace(
            model,
            systems={name: model.systems["sequences"], "aligner": aligner},
            decodings={unit: replace(decoding, system=name) for unit, decoding in model.decodings.items()},
            aligner="aligner",
            detector=self._detector(),
            keep_stress=True,  # a user's lexicon keeps its stress digits, which then label the output
            narrow_band=True,
        )

    def _detector(self) -> Detector:
        detector = store.load(self.work / "exp" / "detector" / "detector.h5", Detector)
        detector.weights[-1][-1] += _LEANING
        return detector
