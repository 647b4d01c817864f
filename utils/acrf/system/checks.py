"""Checking that a stored recogniser holds together. Kernels trust their indices, so a file's must be checked."""

import numpy as np

from acrf import limits
from acrf.arrays import all_finite
from acrf.features.filterbank import spectral_inputs
from acrf.features.vad import CUES
from acrf.gmm.mixtures import Gmm
from acrf.io.arpa import LanguageModel
from acrf.lang.decoding_graph import FINISHED, NO_WORD, DecodingGraph
from acrf.lang.hmm import POSITIONS
from acrf.lang.lexicon import Lexicon
from acrf.network.tables import layers_of
from acrf.network.tdnn import GROUP, Network
from acrf.system import boundary_model
from acrf.system.model import Acrf, System
from acrf.system.recogniser import Recogniser


def check_recogniser(recogniser: Recogniser) -> None:
    """Raises ValueError, or whatever numpy does on an array of the wrong shape."""
    phones = len(recogniser.lexicon.phones)
    _require(all_finite(recogniser) and recogniser.aligner in recogniser.systems, "model")
    _check_lexicon(recogniser.lexicon)
    for lm in filter(None, (recogniser.word_lm, recogniser.piece_lm)):
        _check_lm(lm)
    if writing := recogniser.writing:
        _require(all(map(str.split, [*writing.profile, *writing.digraphs])), "writing system")
    if recogniser.detector:
        _require(recogniser.detector.log_odds(np.zeros((1, CUES))).shape == (1,), "speech detector")
    if recogniser.boundaries:
        _require(recogniser.boundaries.weights.shape == (phones, phones, len(boundary_model.CUES)), "boundary model")
    for system in recogniser.systems.values():
        _check_system(system, phones)
    for decoding in recogniser.decodings.values():
        streams = recogniser.systems[decoding.system].stream_names
        _require(decoding.weights.scales.shape == (len(streams) + 1,), "weights")
        _require(decoding.beam > 0 and decoding.lattice_beam > 0 and 0 < decoding.most_active <= 10**6, "beam")
        _check_graph(decoding.graph, phones)


def _require(holds: object, part: str) -> None:
    if not holds:
        raise ValueError(f"its {part} does not hold together")


def _within(indices: np.ndarray, low: int, high: int) -> bool:
    return indices.dtype.kind in "iu" and (not indices.size or (low <= indices.min() and indices.max() < high))


def _are_offsets(offsets: np.ndarray, rows: int, total: int, least: int = 1) -> bool:
    shaped = offsets.dtype.kind == "i" and offsets.shape == (rows + 1,)
    return shaped and offsets[0] == 0 and offsets[-1] == total and _within(np.diff(offsets), least, total + 1)


def _check_lexicon(lexicon: Lexicon) -> None:
    ways = len(lexicon.log_probs)
    _require(_are_offsets(lexicon.first_pronunciation, len(lexicon.words), ways), "lexicon")
    _require(_are_offsets(lexicon.first_phone, ways, len(lexicon.sequences)), "lexicon")
    _require(_within(lexicon.sequences, 0, len(lexicon.phones)), "lexicon")


def _check_lm(lm: LanguageModel) -> None:
    for order, table in enumerate(lm.orders, 1):
        shaped = table.words.shape == (*table.log_prob.shape, order) == (*table.backoff.shape, order)
        _require(shaped and _within(table.words, 0, len(lm.vocabulary)), "language model")


def _check_graph(graph: DecodingGraph, phones: int) -> None:
    nodes, arcs = len(graph.backoff_node), len(graph.phone)
    _require(_are_offsets(graph.first_arc, nodes, arcs) and 0 <= graph.start < nodes, "graph")
    _require({a.shape for a in (graph.phone, graph.word, graph.target, graph.weight)} == {(arcs,)}, "graph")
    _require(_within(graph.phone, 0, phones) and _within(graph.target, FINISHED, nodes), "graph")
    _require(_within(graph.word, NO_WORD, len(graph.words)) and graph.backoff_weight.shape == (nodes,), "graph")
    if model := graph.letter_lm:
        units, symbols = len(model.tables["recurrent"]), len(model.letters) + 2
        shapes = [model.tables[name].shape for name in ("input", "recurrent", "output", "bias")]
        wanted = [(symbols, 4 * units), (units, 4 * units), (units, symbols), (symbols,)]
        _require(shapes == wanted and 0 <= model.share <= 1 and _within(model.letters, 0, 0x110000), "language model")
    if graph.pieces:
        _check_lexicon(graph.pieces)
        _require(len(graph.pieces.phones) == phones and set(graph.words) <= set(graph.pieces.words), "graph")
    _require(_within(graph.backoff_node, -1, nodes) and (graph.backoff_node < np.arange(nodes)).all(), "graph")


def _check_gmm(gmm: Gmm, states: int, dimensions: int) -> None:
    _require(_are_offsets(gmm.offsets, states, len(gmm.weights)) and gmm.weights.ndim == 1, "GMM")
    _require(gmm.means.shape == gmm.variances.shape == (len(gmm.weights), dimensions), "GMM")
    _require(gmm.variances.min() > 0 and gmm.weights.min() > 0, "GMM")


def _check_system(system: System, phones: int) -> None:
    hmm, (inputs, dimensions) = system.hmm, system.front_end.projection.shape
    (low, high), width = limits.SAMPLE_RATES, system.front_end.width
    _require(low <= system.front_end.sample_rate <= high and inputs % (2 * width) == width, "front end")
    _require(hmm.tying.shape == (phones, phones, phones, POSITIONS) and _within(hmm.tying, 0, system.gmm.states), "HMM")
    _require(hmm.loop_probs.shape == (phones, POSITIONS) and (abs(hmm.loop_probs - 0.5) < 0.5).all(), "HMM")
    _require(0 < system.word_pause < 1 and 0 < system.phone_pause < 1, "HMM")
    for gmm in [system.gmm, *([system.adapter.unadapted, system.adapter.adapted] if system.adapter else [])]:
        _check_gmm(gmm, hmm.states, dimensions)
    if system.eigentriphones:  # expanded by numpy, which checks its own indices
        _require(_within(system.eigentriphones.members, 0, hmm.tying.size), "eigentriphones")
    if system.acrf:
        _check_acrf(system.acrf, phones, hmm.states, dimensions, system.inputs - system.filterbanks)
        widths = {spectral_inputs(False), spectral_inputs(system.front_end.pitch)} if system.spectral else {0}
        _require(system.filterbanks in widths, "spectral network")
        if system.spectral:
            _require(system.spectral.spectral, "spectral network")
            _check_network(system.spectral, system.acrf.codebook.width, hmm.states, system.filterbanks)
    if encoder := system.encoder:
        _require(encoder.layer > 0 and encoder.projection.ndim == 2, "encoder")
        _require(encoder.offset.shape == (encoder.dimensions,), "encoder")


def _check_acrf(acrf: Acrf, phones: int, states: int, dimensions: int, inputs: int) -> None:
    codebook, linear, selection = acrf.codebook, acrf.monophone, acrf.codebook.selection
    for part in [codebook, *([selection.codebook] if selection else [])]:
        _require(part.means.shape == part.variances.shape == (len(part.means), dimensions), "codebook")
        _require(part.size > 0 and part.variances.min() > 0 and 0 < part.streams <= dimensions, "codebook")
    if selection:
        _require(_are_offsets(selection.offsets, len(selection.means), len(selection.members)), "codebook")
        _require(_within(selection.members, 0, len(codebook.means)), "codebook")
    _require((linear.gaussians, linear.states) == (codebook.width, phones * POSITIONS), "ACRF")
    _require(0 <= linear.context <= 30 and _within(linear.active, 0, int(np.prod(linear.shape))), "ACRF")
    if acrf.factorised:
        tables = acrf.factorised.parameters
        window, width, rank = tables["linear_offsets"].shape
        _require(acrf.tied and window % 2 and width >= dimensions, "factorised ACRF")
        _require(tables["linear_embedding"].shape == (codebook.width, width + dimensions), "factorised ACRF")
        shapes = tables["linear_output"].shape, tables["linear_output_bias"].shape
        _require(shapes == ((rank, states), (states,)), "factorised ACRF")
    if acrf.tied:
        _require(not acrf.tied.spectral, "network")
        _check_network(acrf.tied, codebook.width, states, inputs)


def _check_network(network: Network, gaussians: int, states: int, inputs: int) -> None:
    tables = network.parameters
    width = GROUP * (inputs + tables["embedding"].shape[1])
    hidden = len(tables["bottleneck"])
    layers = layers_of(tables)
    strides = network.strides
    _require(strides is None or (strides.shape == (layers,) and _within(strides, 1, 9)), "network")
    for layer in range(layers):
        if (narrow := tables.get(f"narrow{layer}")) is not None:
            _require(layer and narrow.ndim == 2 and len(narrow) == width, "network")
            width = narrow.shape[1]
        shapes = tables[f"hidden{layer}"].shape, tables[f"bias{layer}"].shape
        _require(shapes == ((3 * width, hidden), (hidden,)), "network")
        width = hidden
    _require(len(tables["embedding"]) == gaussians and tables["output"].shape[1:] == (states,), "network")
