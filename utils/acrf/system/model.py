"""A system: what `exp/<system>/final.h5` holds, and how it turns features into state scores."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from acrf.arrays import Floats, run_starts
from acrf.crf.activations import recluster
from acrf.crf.linear import LinearCrf
from acrf.crf.shortlists import Codebook
from acrf.features.encoder import Encoder
from acrf.features.front_end import FrontEnd
from acrf.gmm.eigentriphones import Eigentriphones
from acrf.gmm.mixtures import Gmm, GmmScores
from acrf.lang.hmm import Hmm
from acrf.network.factorised import FactorisedCrf
from acrf.network.tdnn import Network
from acrf.search.scores import Scores, ScoreTable

GMM_SCALE = 0.1  # brings log-likelihoods into the range of language model scores
NETWORK_SCALE = 0.25  # does so for a network's scores
_UBM_GAUSSIANS = 256


@dataclass(frozen=True)
class Adapter:
    """The models that find a new speaker's fMLLR transform. Both use the system's tied states."""

    unadapted: Gmm  # for the first pass
    adapted: Gmm  # what the transform aims at


@dataclass(frozen=True)
class Acrf:
    codebook: Codebook
    monophone: LinearCrf  # the papers' model
    tied: Network | None = None
    uses_gmm: bool = False  # whether the GMM's log-likelihood is a feature too
    factorised: FactorisedCrf | None = None  # the linear ACRF over tied states
    spectral: Network | None = None  # a second network, which reads filterbanks

    @property
    def parts(self) -> list[Network | FactorisedCrf]:
        """Those that are trained by stochastic gradient."""
        return [part for part in (self.tied, self.factorised, self.spectral) if part]

    def with_parts(self, parts: Sequence[Network | FactorisedCrf]) -> "Acrf":
        networks = {part.spectral: part for part in parts if isinstance(part, Network)}
        factorised = next((part for part in parts if isinstance(part, FactorisedCrf)), None)
        return replace(self, tied=networks.get(False), factorised=factorised, spectral=networks.get(True))


@dataclass(frozen=True)
class System:
    front_end: FrontEnd
    hmm: Hmm
    gmm: Gmm
    word_pause: float = 0.5  # the probability of silence after a word
    phone_pause: float = 0.05  # and after any phone
    adapter: Adapter | None = None
    eigentriphones: Eigentriphones | None = None
    acrf: Acrf | None = None
    lag: float = 0.65  # frames by which its boundaries are late: a sound dies away slowly, and its states follow it
    allowance: float = 0.0  # nats a frame, added to log-likelihood ratios where its phones stand in for others
    encoder: Encoder | None = None  # whose features the network sees too
    filterbanks: int = 0  # how many values of a frame are for the spectral network: any pitch, then filterbanks

    @property
    def inputs(self) -> int:
        """Of a frame: its features, then the encoder's, and then its filterbanks."""
        return self.front_end.dimensions + (self.encoder.dimensions if self.encoder else 0) + self.filterbanks

    @cached_property
    def untied(self) -> tuple[Hmm, Gmm]:
        """The GMM system with each eigentriphone member as a state of its own. Tied states keep their numbers."""
        return self.eigentriphones.expand(self.hmm, self.gmm) if self.eigentriphones else (self.hmm, self.gmm)

    @cached_property
    def ubm(self) -> Gmm:
        """The universal background model (UBM): any sound of speech, as one state."""
        states = self.gmm.collapsed
        clusters, counts, _ = recluster(states, np.ones(states.states, np.float32), _UBM_GAUSSIANS)
        return Gmm.of(np.array([clusters.states]), counts, clusters.means, clusters.variances)

    @cached_property
    def monophone_gmm(self) -> Gmm:
        """One Gaussian for each monophone state, over all its contexts. It is less easily led astray by odd speech."""
        (states, parents), narrow = self.hmm.parents, self.gmm.collapsed
        order = np.argsort(parents, kind="stable")
        frames = self.gmm.sizes[states[order]] ** 2.0  # roughly, since states with more get more Gaussians
        means, variances = narrow.means[states[order]], narrow.variances[states[order]]
        return Gmm.of(np.bincount(parents), frames, means, variances).collapsed

    @cached_property
    def first_pass(self) -> "System":
        """The plain GMM system for features that are not adapted."""
        gmm = self.adapter.unadapted if self.adapter else self.gmm
        return System(self.front_end, self.hmm, gmm, self.word_pause, self.phone_pause, allowance=self.allowance)

    @cached_property
    def without_allowance(self) -> "System":
        return replace(self, allowance=0.0) if self.allowance else self

    @property
    def guide(self) -> Network | None:
        """The network, if it guides the second pass of adapting to a speaker."""
        return self.acrf.tied if self.acrf and self.acrf.tied and self.acrf.tied.guides_adaptation else None

    @property
    def spectral(self) -> Network | None:
        return self.acrf.spectral if self.acrf else None

    @property
    def stream_names(self) -> list[str]:
        if self.acrf is None:
            return ["gmm"]
        acrf = self.acrf
        parts = {"factorised": acrf.factorised, "tied": acrf.tied, "spectral": acrf.spectral, "gmm": acrf.uses_gmm}
        return ["monophone", *(name for name, part in parts.items() if part)]

    def streams(self, features: Floats) -> list[Scores]:
        """The unscaled scores of the tied states, a stream for each of `stream_names`. A frame has `inputs` values."""
        streams, inputs = list[Scores](), features
        features = np.ascontiguousarray(inputs[:, : self.front_end.dimensions])
        if self.acrf:
            shortlists = self.acrf.codebook.shortlists(features)
            streams.append(self._by_state(self.acrf.monophone.scores(shortlists)))
            if self.acrf.factorised:
                streams.append(ScoreTable(self.acrf.factorised.scores(features, shortlists)))
            for network in filter(None, (self.acrf.tied, self.acrf.spectral)):
                streams.append(ScoreTable(network.scores(inputs, shortlists)))
        if "gmm" in self.stream_names:
            scores = GmmScores(self.gmm, features)
            streams.append(ScoreTable(scores.block(0, len(features), np.arange(self.gmm.states))))
        return streams

    def _by_state(self, scores: Floats) -> Scores:
        """From the scores of monophone states. A state that several share scores as the best of them."""
        states, parents = self.hmm.parents
        if len(states) == self.hmm.states:
            return ScoreTable(scores, parents)
        first, columns = run_starts(states), self.hmm.monophone_states.copy()
        groups: dict[tuple[int, ...], int] = {}
        for state in np.flatnonzero(np.diff(first, append=len(states)) > 1).tolist():
            group = tuple(parents[first[state] : np.searchsorted(states, state, "right")].tolist())
            columns[state] = scores.shape[1] + groups.setdefault(group, len(groups))
        return ScoreTable(np.column_stack([scores, *(scores[:, group].max(axis=1) for group in groups)]), columns)
