"""Spelling out a grammar's arcs phone by phone: a tree for each history, and shared tails once a word is told apart.

Nodes are numbered histories first, then tails, then the trees' inner nodes, and arcs are in the order of their nodes.
A first run only counts, so that a large graph takes no more memory than its own.
"""

from typing import NamedTuple

import numpy as np

from acrf.arrays import Floats, Ints, offsets_of
from acrf.compiled import inlined, kernel_in_place
from acrf.lang.grammar import Grammar
from acrf.lang.hmm import SILENCE
from acrf.lang.lexicon import Lexicon

NO_WORD = -1
FINISHED = -1  # the target of an arc that ends the utterance
LEFT_OUT, ENDING = -1, -2  # in place of a word of the lexicon
_ROOT_ARCS, _TAILS, _INNER_NODES, _INNER_ARCS = range(4)


class PhoneArcs(NamedTuple):
    first: Ints  # (nodes + 1,)
    phone: Ints
    word: Ints
    target: Ints
    weight: Floats


class _Given(NamedTuple):
    word: Ints  # for each arc of the grammar
    target: Ints
    weight: Floats
    arcs: Ints  # those to spell out
    bounds: Ints  # each history's range of them


class _Words(NamedTuple):
    in_lexicon: Ints  # for each word of the grammar
    label: Ints  # and what the graph calls it
    first_pronunciation: Ints
    first_phone: Ints
    sequences: Ints
    log_probs: Floats


class _Scratch(NamedTuple):
    """A history's pronunciations are entries, which are chained into a list for each node of its tree."""

    entries: np.ndarray
    queue: np.ndarray  # of inner nodes that have no arcs yet
    branches: np.ndarray  # by phone, for the node in hand
    phones: Ints  # that it has branches for
    tails: Ints  # the first node, by the history that a word leads to; by the word itself, if that is the empty one


_ENTRY = np.dtype([("weight", "f8"), ("arc", "i4"), ("said", "i4"), ("next", "i4")], align=True)
_LIST = np.dtype([("best", "f8"), ("head", "i4"), ("depth", "i4")], align=True)


def spell_out(
    grammar: Grammar, arcs: Ints, in_lexicon: Ints, labels: Ints, lexicon: Lexicon, pause: float
) -> PhoneArcs:
    """Some of the grammar's `arcs`, in order of their source. A history's first arc is a silence, of weight `pause`."""
    states, source = len(grammar.backoff_state), grammar.source[arcs]
    bounds = offsets_of(np.bincount(source, minlength=states))
    variants = np.append(np.diff(lexicon.first_pronunciation), [0, 0])[in_lexicon].astype(np.int32)
    most = int(np.bincount(source, variants[grammar.word[arcs]]).max())
    queue = np.empty(most * int(np.diff(lexicon.first_phone).max()) // 2 + 1, _LIST)
    branches, phones = np.full(len(lexicon.phones), -1, _LIST), np.empty(len(lexicon.phones), np.int64)
    words = _Words(
        in_lexicon, labels, lexicon.first_pronunciation, lexicon.first_phone, lexicon.sequences, lexicon.log_probs
    )

    def run(cursors: Ints, nodes: int, size: int) -> PhoneArcs:
        scratch = _Scratch(np.empty(most, _ENTRY), queue, branches, phones, np.full(states + len(labels), -1, np.int32))
        made = PhoneArcs(
            np.full(nodes + 1, size, np.int32), *(np.empty(size, kind) for kind in ("i2", "i4", "i4", "f4"))
        )
        _spell(_Given(grammar.word, grammar.target, grammar.weight, arcs, bounds), words, pause, scratch, cursors, made)
        return made

    run(counts := np.zeros(4, np.int64), 0, 0)
    roots, tails, inner, inner_arcs = counts.tolist()
    return run(
        np.array([0, states, states + tails, roots + tails, roots - states]),
        states + tails + inner,
        roots + tails + inner_arcs,
    )


@inlined
def _put(made: PhoneArcs, at: int, phone: int, word: int, target: int, weight: float) -> int:
    if len(made.phone):
        made.phone[at], made.word[at], made.target[at], made.weight[at] = phone, word, target, weight
    return at + 1


@kernel_in_place
def _spell(given: _Given, words: _Words, pause: float, scratch: _Scratch, cursors: Ints, made: PhoneArcs) -> None:
    """`cursors` has the next number of each kind. If `made` has room, the last is a tail's arc less its node."""
    queue, real = scratch.queue, len(made.phone) > 0
    for state in range(len(given.bounds) - 1):
        made.first[state * real] = cursors[_ROOT_ARCS]
        at = _put(made, cursors[_ROOT_ARCS], SILENCE, NO_WORD, state, pause)
        at = _start_tree(given, state, words, scratch, made, at)
        taken, waiting, numbers = 0, 1, cursors[_INNER_NODES] - 1
        while taken < waiting:
            node = queue[taken]
            if taken:
                at = made.first[(numbers + taken) * real] = cursors[_INNER_ARCS]
            at, found = _sort_into_branches(given, taken, words, scratch, made, at)
            for phone in scratch.phones[:found]:
                branch = scratch.branches[phone]
                if scratch.entries[branch.head].next < 0:
                    child = _tail_of(given, branch.head, words, scratch, cursors, made) + node.depth
                else:
                    inner = queue[waiting]
                    inner.best, inner.head, inner.depth = branch.best, branch.head, node.depth + 1
                    child, waiting = numbers + waiting, waiting + 1
                at, branch.head = _put(made, at, phone, NO_WORD, child, branch.best - node.best), -1
            cursors[_INNER_ARCS if taken else _ROOT_ARCS], taken = at, taken + 1
        cursors[_INNER_NODES] += waiting - 1


@inlined
def _start_tree(given: _Given, state: int, words: _Words, scratch: _Scratch, made: PhoneArcs, at: int) -> int:
    """List a history's pronunciations under the first node of the queue. Returns the next free arc."""
    count = 0
    for arc in given.arcs[given.bounds[state] : given.bounds[state + 1]]:
        own = words.in_lexicon[given.word[arc]]
        if own == ENDING:
            at = _put(made, at, SILENCE, NO_WORD, FINISHED, given.weight[arc])
            continue
        for said in range(words.first_pronunciation[own], words.first_pronunciation[own + 1]):
            entry = scratch.entries[count]
            entry.weight = given.weight[arc] + words.log_probs[said]
            entry.arc, entry.said, entry.next = arc, said, count - 1
            count += 1
    root = scratch.queue[0]
    root.best, root.head, root.depth = 0.0, count - 1, 0
    return at


@inlined
def _sort_into_branches(
    given: _Given, place_in_queue: int, words: _Words, scratch: _Scratch, made: PhoneArcs, at: int
) -> tuple[int, int]:
    """By the next phone. A word that ends with it gets its arc. Returns the next free arc, and how many branches."""
    node, found = scratch.queue[place_in_queue], 0
    while node.head >= 0:
        number, entry = node.head, scratch.entries[node.head]
        place = words.first_phone[entry.said] + node.depth
        node.head, phone = entry.next, words.sequences[place]
        if place + 1 == words.first_phone[entry.said + 1]:
            label = words.label[given.word[entry.arc]]
            at = _put(made, at, phone, label, given.target[entry.arc], entry.weight - node.best)
            continue
        branch = scratch.branches[phone]
        if branch.head < 0:
            scratch.phones[found], branch.best, found = phone, entry.weight, found + 1
        entry.next, branch.head, branch.best = branch.head, number, max(branch.best, entry.weight)
    return at, found


@inlined
def _tail_of(given: _Given, number: int, words: _Words, scratch: _Scratch, cursors: Ints, made: PhoneArcs) -> int:
    """The node after an entry's first phone, among the tails that histories share."""
    entry = scratch.entries[number]
    word, after = given.word[entry.arc], given.target[entry.arc]
    slot, first = after if after else len(given.bounds) - 1 + word, words.first_pronunciation[words.in_lexicon[word]]
    if scratch.tails[slot] < 0:
        scratch.tails[slot] = _add_tails(words, word, after, cursors, made)
    return scratch.tails[slot] + words.first_phone[entry.said] - words.first_phone[first] - (entry.said - first)


@kernel_in_place
def _add_tails(words: _Words, word: int, target: int, cursors: Ints, made: PhoneArcs) -> int:
    """A node before each phone but the first, of each pronunciation in turn. Returns the first."""
    own, first = words.in_lexicon[word], cursors[_TAILS]
    for said in range(words.first_pronunciation[own], words.first_pronunciation[own + 1]):
        for place in range(words.first_phone[said] + 1, words.first_phone[said + 1]):
            node, last = cursors[_TAILS], place + 1 == words.first_phone[said + 1]
            cursors[_TAILS] += 1
            if len(made.phone):
                at = made.first[node] = node + cursors[-1]
                label = words.label[word] if last else NO_WORD
                _put(made, at, words.sequences[place], label, target if last else node + 1, 0.0)
    return first
