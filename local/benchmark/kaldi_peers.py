"""Our kernels beside Kaldi's C++ from PyPI, on the same models, graphs and data, and on one core."""

from collections.abc import Sequence
from typing import Any

import kaldi_decoder
import kaldi_hmm_gmm
import kaldi_native_fbank
import kaldifst
import numpy as np
import soundfile

from acrf.arrays import Floats, Ints
from acrf.evaluation.finished import speech_of
from acrf.features.mfcc import mfcc_of_stream
from acrf.gmm.estimation import GmmStats
from acrf.gmm.mixtures import Gmm, GmmScores
from acrf.io import store
from acrf.io.audio import Clip, stream_audio
from acrf.lang.decoding_graph import FINISHED, DecodingGraph
from acrf.lang.hmm import POSITIONS, SILENCE, Hmm
from acrf.lang.triphone_graph import TriphoneGraph, transcript_graph
from acrf.search.decoder import Beams, decode
from acrf.search.edit_distance import count_errors
from acrf.search.scores import Occupancy
from acrf.system.alignment import align
from acrf.system.model import GMM_SCALE
from timing import RATE, Bench, Row, cpu_seconds

_ALIGNMENT_BEAMS = (10.0, 40.0)  # those of Kaldi's scripts
_SEARCH = Beams(11.0, 8.0, 5000)


def features(bench: Bench) -> list[Row]:
    options = kaldi_native_fbank.MfccOptions()
    options.frame_opts.window_type, options.frame_opts.dither = "hamming", 0  # its dither would cost more than all else
    options.mel_opts.num_bins, options.num_ceps = 23, 13

    def theirs(path: object) -> Floats:
        online = kaldi_native_fbank.OnlineMfcc(options)
        online.accept_waveform(RATE, soundfile.read(path, dtype="float32")[0].tolist())
        return np.array([online.get_frame(frame) for frame in range(online.num_frames_ready)])

    ours, _ = cpu_seconds(lambda: [mfcc_of_stream(stream_audio(Clip(path), RATE), RATE) for path in bench.files])
    peer, _ = cpu_seconds(lambda: [theirs(path) for path in bench.files])
    note = "only ours dithers"
    return [Row("MFCC from WAV", bench.seconds / ours, "× real time", "kaldi-native-fbank", bench.seconds / peer, note)]


def accumulation(bench: Bench) -> list[Row]:
    speech = speech_of(bench.exp / "sat", "train")
    gmm, model = speech.system.gmm, _their_gmm(speech.system.gmm)
    frames = np.concatenate([utterance.features for utterance in speech.aligned(0)])
    states = np.concatenate([speech.system.hmm.states_of(utterance.alignment) for utterance in speech.aligned(0)])
    their_stats, our_stats = kaldi_hmm_gmm.AccumAmDiagGmm(), GmmStats.empty(gmm)
    their_stats.init(model, 7)  # means, variances and weights
    ours, _ = cpu_seconds(lambda: our_stats.add(gmm, frames, Occupancy.of_path(states)))
    pairs = list(zip(frames, states.tolist()))
    peer, found = cpu_seconds(lambda: [their_stats.accumulate_for_gmm(model, x, state, 1.0) for x, state in pairs])
    note = f"log-likelihoods differ by {abs(np.mean(found) - our_stats.log_likelihood):.0e}; theirs is a call a frame"
    return [_speeds("GMM statistics", len(frames), ours, "kaldi-hmm-gmm", peer, note)]


def alignment(bench: Bench) -> list[Row]:
    speech = speech_of(bench.exp / "sat", "train")
    system, model, utterances = speech.system, _their_gmm(speech.system.gmm), list(speech.aligned(0))
    graphs = [transcript_graph(utterance.words, speech.lexicon, system.word_pause) for utterance in utterances]
    fsts = [_their_graph(graph, system.hmm, 1 / GMM_SCALE, 1.0) for graph in graphs]

    def theirs(fst: Any, frames: Floats) -> list[int]:
        for beam in _ALIGNMENT_BEAMS:
            decoder = kaldi_hmm_gmm.FasterDecoder(fst, kaldi_hmm_gmm.FasterDecoderOptions(beam / GMM_SCALE))
            decoder.decode(kaldi_hmm_gmm.DecodableAmDiagGmmUnmapped(model, frames))
            if decoder.reached_final():
                break
        return kaldifst.get_linear_symbol_sequence(decoder.get_best_path()[1])[1]

    ours, paths = cpu_seconds(lambda: [align(system, graph, u.features) for graph, u in zip(graphs, utterances)])
    peer, labels = cpu_seconds(lambda: [theirs(fst, u.features) for fst, u in zip(fsts, utterances)])
    same = np.concatenate([system.hmm.states_of(p.alignment) + 1 == found for p, found in zip(paths, labels) if p])
    note = f"{100 * same.mean():.2f} % of frames agree"
    return [_speeds("Viterbi alignment", len(same), ours, "kaldi-hmm-gmm", peer, note)]


def search(bench: Bench) -> list[Row]:
    """Phones, whose graph is small enough to write out with its contexts, from scores that are already computed."""
    speech = speech_of(bench.exp / "sat", "dev", "phone")
    system, graph = speech.system, store.load(bench.exp / "decode" / "graph-phone.h5", DecodingGraph)
    utterances, states = list(speech.utterances(0)), np.arange(system.hmm.states)
    tables = [GMM_SCALE * GmmScores(system.gmm, u.features).block(0, len(u.features), states) for u in utterances]
    fst = _their_graph(_with_contexts(graph), system.hmm, 1.0, GMM_SCALE)
    decoder = kaldi_decoder.FasterDecoder(fst, kaldi_decoder.FasterDecoderOptions(_SEARCH.search, _SEARCH.most_active))

    def ours(scores: Floats) -> Ints:
        lattice = decode(graph, system.hmm, scores, GMM_SCALE, 0.0, _SEARCH)
        return lattice.words_on(lattice.best_path(lattice.arc_scores(np.ones(1), 0.0)))

    def theirs(scores: Floats) -> Ints:
        decoder.decode(kaldi_decoder.DecodableCtc(scores))
        return np.array(kaldifst.get_linear_symbol_sequence(decoder.get_best_path()[1])[2], int) - 1

    def rate(hypotheses: Sequence[Ints]) -> float:
        truths = [[speech.lexicon.phones[p] for p in speech.lexicon.spell_out(u.words)] for u in utterances]
        errors = (count_errors(truth, [graph.words[w] for w in words]) for truth, words in zip(truths, hypotheses))
        return 100 * sum(each.total for each in errors) / sum(map(len, truths))

    our_time, our_words = cpu_seconds(lambda: [ours(scores) for scores in tables])
    their_time, their_words = cpu_seconds(lambda: [theirs(scores) for scores in tables], 1)
    note = f"PER {rate(our_words):.1f} and {rate(their_words):.1f}; only ours makes lattices"
    return [_speeds("Beam search for phones", sum(map(len, tables)), our_time, "kaldi-decoder", their_time, note)]


def _speeds(name: str, frames: int, ours: float, peer: str, theirs: float, note: str) -> Row:
    return Row(name, frames / 100 / ours, "× real time", peer, frames / 100 / theirs, note)


def _their_gmm(gmm: Gmm) -> Any:
    model = kaldi_hmm_gmm.AmDiagGmm()
    for first, last in zip(gmm.offsets, gmm.offsets[1:]):
        state = kaldi_hmm_gmm.DiagGmm(last - first, gmm.means.shape[1])
        state.set_weights(gmm.weights[first:last])
        state.set_invvars_and_means(1 / gmm.variances[first:last], gmm.means[first:last])
        state.compute_gconsts()
        model.add_pdf(state)
    return model


def _with_contexts(graph: DecodingGraph) -> TriphoneGraph:
    """A graph that does not back off, with a node for each junction that our decoder could reach."""
    junctions, rows = [(SILENCE, arc) for arc in range(*graph.first_arc[graph.start : graph.start + 2])], []
    number = dict.fromkeys(junctions, 0)
    for at, (left, arc) in enumerate(junctions):
        node, phone = graph.target[arc], graph.phone[arc]
        for following in range(graph.first_arc[node] + (phone == SILENCE), graph.first_arc[node + 1]):
            if graph.target[following] != FINISHED and (phone, following) not in number:
                number[phone, following] = len(junctions)
                junctions.append((phone, following))
            weight = graph.weight[following] + (0 if number[junctions[at]] else graph.weight[arc])
            ends = number[left, arc], number.get((phone, following), -1)
            rows.append((*ends, left, phone, graph.phone[following], graph.word[arc], weight))
    table = np.array(rows)
    source, target, word = table[:, [0, 1, 5]].astype(int).T
    nodes = len(junctions) + 1
    return TriphoneGraph(nodes, source, target % nodes, table[:, 6], table[:, 2:5].astype(int), word)


def _their_graph(graph: TriphoneGraph, hmm: Hmm, graph_scale: float, transition_scale: float) -> Any:
    """An FST whose input labels are states and whose output labels are words, both counted from 1."""
    lines, labels = [], hmm.triphone_states(graph.triphones) + 1
    costs = -transition_scale * hmm.transitions[graph.triphones[:, 1]]
    for arc in np.argsort(graph.source, kind="stable"):
        before, word, cost = graph.source[arc], graph.word[arc] + 1, -graph_scale * graph.weight[arc]
        for position in range(POSITIONS):
            state, label = graph.nodes + POSITIONS * arc + position, labels[arc, position]
            lines += [f"{before} {state} {label} {word} {cost}", f"{state} {state} {label} 0 {costs[arc, position, 0]}"]
            before, word, cost = state, 0, costs[arc, position, 1]
        lines.append(f"{before} {graph.target[arc]} 0 0 {cost}")
    return kaldifst.compile("\n".join([*lines, str(graph.nodes - 1)]))
