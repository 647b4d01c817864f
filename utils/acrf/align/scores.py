"""The aligner's scores: log-likelihood ratios (LLRs) against the UBM, with a filler and garbage as two more states."""

from typing import NamedTuple

import numpy as np

from acrf.arrays import LOG_ZERO, Floats, Ints
from acrf.compiled import fast_exp, kernel, kernel_in_place
from acrf.features.vad import Activity
from acrf.gmm.mixtures import GmmScores
from acrf.lang.hmm import SILENCE
from acrf.network.tables import with_ones
from acrf.network.tdnn import Network
from acrf.search.mixture_scores import LazyScores, on_demand, score_at
from acrf.system.likelihood_ratio import ubm_scores
from acrf.system.model import GMM_SCALE, NETWORK_SCALE, System

_NOISE = int(Activity.NOISE)
_EDGE = int(Activity.EDGE)
_LOUD_SPEECH = int(Activity.LOUD_SPEECH)
_HELD = int(Activity.HELD)
# A held sound's frames all say the same. At full weight, the phone that fits a little better would outvote the words.
_HELD_WEIGHT = 0.1
_BLOCK = 1500  # frames


class Levels(NamedTuple):
    """The LLRs that come from no Gaussian."""

    filler: float
    garbage: float
    garbage_pause_cost: float  # below silence
    garbage_in_noise: float
    phone_in_non_speech: float  # at most
    silence_in_loud_speech: float  # at most


class LlrScores(NamedTuple):
    """Scaled LLRs, computed as a search asks for them. The filler and then garbage come after the model's states."""

    frames: int
    triphones: LazyScores
    monophones: LazyScores
    parents: Ints  # each triphone state's monophone state, to average with; empty if those have no say
    ubm: Floats  # (frames,)
    activity: Ints  # (frames,)
    silence: Ints  # its states
    levels: Levels
    gmm_share: float = 1.0
    # A network's share of an LLR is the product of a frame's row and a state's. They are empty if it has no say.
    network_frames: Floats = np.zeros((0, 0), np.float32)
    network_states: Floats = np.zeros((0, 0), np.float32)

    @classmethod
    def of(
        cls,
        system: System,
        features: Floats,
        activity: Ints,
        *,
        levels: Levels,
        with_monophones: bool,
    ) -> "LlrScores":
        hmm, gmm = system.untied
        monophones = triphones = GmmScores(gmm, features).lazy()
        parents = np.zeros(0, np.int64)
        if with_monophones:
            monophones = LazyScores.of(system.monophone_gmm.mixtures, 1, triphones.columns, len(features))
            parents = hmm.monophone_states.astype(np.int64)
        return cls(
            frames=len(features),
            triphones=triphones,
            monophones=monophones,
            parents=parents,
            ubm=ubm_scores(system, features).astype(np.float32),
            activity=np.array(activity, np.int8),
            silence=hmm.tying[0, SILENCE, 0].astype(np.int64),
            levels=Levels(*map(float, levels)),
        )

    def with_network(self, system: System, rows: Floats, share: float) -> "LlrScores":
        """With a `share` of the say for the spectral network, from the frames' `network_rows`."""
        assert system.spectral
        states = np.float32(share * NETWORK_SCALE / GMM_SCALE) * with_ones(_outputs(system.spectral).T)
        return self._replace(
            gmm_share=1.0 - share,
            network_frames=np.ascontiguousarray(rows, np.float32),
            network_states=np.ascontiguousarray(states, np.float32),
        )


def network_rows(network: Network, filterbanks: Floats) -> Floats:
    """A row for each frame, from which a state's LLR follows: its posterior over its prior.

    It holds what the last layer reads, a 1 for the bias, and minus the log of the sum over all states. A recording of
    hours has them all in memory, so they are in half precision, and are found a block at a time.
    """
    outputs = _outputs(network)
    rows = np.empty((len(filterbanks), len(outputs) + 1), np.float16)
    for start in range(0, len(rows), _BLOCK):
        lead = min(start, network.reach)
        heard = filterbanks[start - lead : start + _BLOCK + network.reach]
        values = with_ones(network.low_rank(heard)[lead : lead + _BLOCK])
        scores = values @ outputs
        scores += network.log_priors
        rows[start : start + _BLOCK] = np.column_stack([values, -_log_sums(scores)])
    return rows


def _outputs(network: Network) -> Floats:
    return np.vstack([network.parameters["output"], network.parameters["output_bias"]])


@kernel
def _log_sums(scores: Floats) -> Floats:
    sums = np.empty(len(scores), np.float32)
    for t in range(len(scores)):
        peak, total = scores[t, 0], np.float32(0.0)
        for state in range(scores.shape[1]):
            peak = max(peak, scores[t, state])
        for state in range(scores.shape[1]):
            total += fast_exp(scores[t, state] - peak)
        sums[t] = peak + np.log(total)
    return sums


@kernel_in_place
def _llr(scores: LlrScores, t: int, state: int) -> float:
    score = score_at(scores.triphones, t, state)
    if len(scores.parents):
        score = (score + score_at(scores.monophones, t, scores.parents[state])) / 2
    by_network = np.float32(0.0)
    for at in range(scores.network_frames.shape[1]):
        by_network += scores.network_frames[t, at] * scores.network_states[state, at]
    return scores.gmm_share * (score - scores.ubm[t]) + by_network


@on_demand(LlrScores)
@kernel_in_place
def _score(scores: LlrScores, t: int, state: int) -> float:
    filler = len(scores.triphones.starts)
    garbage = filler + 1
    silence = scores.silence
    levels = scores.levels
    is_silence = state == silence[0] or state == silence[1] or state == silence[2]
    activity = scores.activity[t]
    level = levels.garbage if state == garbage else levels.filler
    if activity < _EDGE:  # nothing is speech here, so silence and the filler are given it without a look
        if state == garbage:
            return GMM_SCALE * (levels.garbage_in_noise if activity == _NOISE else -levels.garbage_pause_cost)
        if state == filler or is_silence:
            return 0.0
    elif state >= filler and activity >= _LOUD_SPEECH:
        return GMM_SCALE * level
    # The filler and garbage may have pauses in them, so they look at silence. One call serves all, to compile quickly.
    llr = LOG_ZERO
    for at in range(1 if state < filler else len(silence)):
        llr = max(llr, _llr(scores, t, state if state < filler else silence[at]))
    if activity < _EDGE:
        return GMM_SCALE * min(llr, levels.phone_in_non_speech)
    if state < filler:
        if is_silence and activity >= _LOUD_SPEECH:
            return GMM_SCALE * min(llr, levels.silence_in_loud_speech)
        return GMM_SCALE * llr * (_HELD_WEIGHT if activity == _HELD else 1.0)
    if state == filler:
        return GMM_SCALE * max(level, llr)
    # Garbage pays a little for a pause, and so leaves the ones beside it to silence.
    if activity == _EDGE:  # a faint sound within a laugh may be as unlike silence as any speech
        return GMM_SCALE * (max(levels.filler, llr) - levels.garbage_pause_cost)
    return GMM_SCALE * (max(level, llr) - levels.garbage_pause_cost)
