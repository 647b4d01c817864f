"""How close a system's phone boundaries come to known ones, where a corpus has them."""

from pathlib import Path

import numpy as np

from acrf.arrays import Floats
from acrf.io.ctm import read_ctm
from acrf.lang.hmm import SILENCE, phone_segments
from acrf.lang.lexicon import NON_SPEECH
from acrf.lang.triphone_graph import transcript_graph
from acrf.search.edit_distance import align_tokens
from acrf.system.alignment import align
from acrf.timebase import frame_time
from acrf.training.speech import Speech


def boundary_errors(shard: int, speech: Speech, known_path: Path) -> Floats:
    """Seconds between the aligned and the known start of each phone that the two agree on."""
    system, lexicon, known = speech.system, speech.lexicon, read_ctm(known_path)
    errors = []
    for utterance in speech.utterances(shard):
        truth = [phone for phone in known.get(utterance.id, []) if phone.label not in NON_SPEECH]
        if path := align(system, transcript_graph(utterance.words, lexicon, system.word_pause), utterance.inputs):
            phones, edges = phone_segments(path.alignment)
            starts, labels = edges[:-1][phones != SILENCE], [lexicon.phones[p] for p in phones[phones != SILENCE]]
            for a, b in align_tokens([phone.label for phone in truth], labels):
                if a >= 0 and b >= 0 and truth[a].label == labels[b]:
                    errors.append(abs(frame_time(starts[b], system.front_end.sample_rate) - truth[a].start))
    return np.array(errors)
