"""What `exp/final.h5` holds: all that is needed to transcribe and to align."""

from dataclasses import dataclass

from acrf.features.encoder import Encoder
from acrf.features.recording import FeatureExtractor
from acrf.features.vad import DEFAULT_VAD, Detector, VadOptions
from acrf.io.arpa import LanguageModel
from acrf.lang.decoding_graph import DecodingGraph
from acrf.lang.lexicon import Lexicon
from acrf.system.boundary_model import BoundaryModel
from acrf.system.decoding import Weights
from acrf.system.model import System
from acrf.writing.system import WritingSystem


@dataclass(frozen=True)
class Decoding:
    """How to decode one unit. The best system on dev need not be the same for phones as for words."""

    system: str
    graph: DecodingGraph
    weights: Weights
    beam: float
    lattice_beam: float
    most_active: int  # Kaldi's max-active


@dataclass(frozen=True)
class Recogniser:
    systems: dict[str, System]
    decodings: dict[str, Decoding]  # by unit
    aligner: str  # the system that aligns
    lexicon: Lexicon
    word_lm: LanguageModel
    keep_stress: bool  # how a lexicon that the user brings is to be read
    letters: bool  # whether the units are letters
    detector: Detector | None = None  # the VAD; without one, a fixed rule finds the speech
    writing: WritingSystem | None = None  # without one, text is read as in release 0.1
    boundaries: BoundaryModel | None = None  # if it has learnt from corrected ones
    narrow_band: bool = False  # whether it is known to have learnt from telephone speech too
    piece_lm: LanguageModel | None = None  # if its words are decoded as subwords
    multilingual: bool = False  # whether it has no language of its own. Its words are then its phones

    @property
    def aligning_system(self) -> System:
        return self.systems[self.aligner]

    @property
    def spectral_system(self) -> System | None:
        """One that has a spectral network."""
        return next((system for system in self.systems.values() if system.spectral), None)

    def feature_extractor(
        self, vad: VadOptions = DEFAULT_VAD, *, band_energies: bool = False, encoded: bool = False
    ) -> FeatureExtractor:
        """Aligning needs `band_energies`, and running the networks needs any `further_inputs`."""
        systems = self.systems.values() if encoded else [self.aligning_system] * band_energies
        return FeatureExtractor(
            self.aligning_system.front_end,
            self.detector,
            vad,
            narrow_band=self.narrow_band,
            band_energies=band_energies,
            encoder=self.encoder if encoded else None,
            filterbanks=any(system.filterbanks for system in systems),
        )

    @property
    def encoder(self) -> Encoder | None:
        return next((system.encoder for system in self.systems.values() if system.encoder), None)
