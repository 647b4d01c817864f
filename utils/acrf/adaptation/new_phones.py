"""Giving a system another set of phones, each of which starts out as the one or more that stood in for it."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from acrf.arrays import Bools, Ints, ranges
from acrf.crf.linear import LinearCrf
from acrf.gmm.mixtures import Gmm
from acrf.lang.hmm import POSITIONS, Hmm
from acrf.network.tdnn import Network
from acrf.system.model import Acrf, Adapter, System


def with_phones(system: System, origins: Sequence[Sequence[int]], apart: Bools) -> System:
    """The system with new phones. `origins` has the old ones for each.

    Those that are `apart` get states that no other shares. One that was several
    starts and stays in the first of them, and ends in the last.
    """
    first, last = (np.array([phones[end] for phones in origins]) for end in (0, -1))
    several = np.array([len(phones) > 1 for phones in origins])
    old = system.hmm.tying
    tying = old[np.ix_(last, first, first)]
    for phone in np.flatnonzero(several):
        opening = old[last, first[phone], last[phone]]
        closing = old[first[phone], last[phone], first]
        tying[:, phone, :, :2] = opening[:, None, ::2]
        tying[:, phone, :, 2] = closing[:, 2]
    states: list[Ints] = []
    for phones in [np.flatnonzero(~apart), *np.flatnonzero(apart)[:, None]]:
        own = np.unique(tying[:, phones])
        tying[:, phones] = np.searchsorted(own, tying[:, phones]) + sum(map(len, states))
        states.append(own)
    sources = np.concatenate(states)
    monophones = (
        POSITIONS * np.column_stack([first, first, last]) + np.where(several[:, None], [0, 2, 2], [0, 1, 2])
    ).ravel()
    adapter = system.adapter and Adapter(
        _taken(system.adapter.unadapted, sources), _taken(system.adapter.adapted, sources)
    )
    return replace(
        system,
        hmm=Hmm(tying, system.hmm.loop_probs.ravel()[monophones].reshape(-1, POSITIONS)),
        gmm=_taken(system.gmm, sources),
        adapter=adapter,
        eigentriphones=None,
        acrf=system.acrf and _acrf_over(system.acrf, sources, monophones),
    )


def _taken(gmm: Gmm, states: Ints) -> Gmm:
    rows = ranges(gmm.offsets[states], gmm.sizes[states])
    return Gmm.of(gmm.sizes[states], gmm.weights[rows], gmm.means[rows], gmm.variances[rows])


def _acrf_over(acrf: Acrf, states: Ints, monophones: Ints) -> Acrf:
    weights = acrf.monophone.weights[:, :, monophones].ravel()
    active = np.flatnonzero(weights).astype(np.uint32)
    linear = LinearCrf(acrf.monophone.gaussians, acrf.monophone.context, len(monophones), active, weights[active])
    parts = []
    for part in acrf.parts:
        outputs = {name: table.take(states, axis=-1) for name, table in part.parameters.items() if "output" in name}
        part = replace(part, parameters=part.parameters | outputs)
        parts.append(replace(part, log_priors=part.log_priors[states]) if isinstance(part, Network) else part)
    return replace(acrf.with_parts(parts), monophone=linear)
