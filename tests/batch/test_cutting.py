from pathlib import Path

import numpy as np
import pytest

from acrf import Alignment, Doubt, Token
from acrf.batch.cutting import cut_corpus, cut_up
from acrf.io.audio import Clip
from acrf.io.data_dir import Utterance


@pytest.mark.parametrize("seed", range(8))
def test_cuts_are_short_and_hold_every_word_that_is_not_in_doubt(seed):
    rng = np.random.default_rng(seed)
    edges = np.cumsum(np.column_stack([rng.choice([0, 0.1, 3], 200, p=[0.6, 0.39, 0.01]), rng.uniform(0.1, 0.6, 200)]))
    words = [Token(f"w{n}", *times, 0.9) for n, times in enumerate(edges.reshape(-1, 2).round(3).tolist())]
    doubted = [words[at : at + 3] for at in sorted(5 * rng.choice(39, 3, replace=False))]
    doubts = [Doubt("poor match", run[0].start, run[-1].end) for run in doubted]
    whole = Utterance("u", "Ana B", Clip(Path("a.wav"), 100.0, 900.0), "", recording="a")
    cuts = list(cut_up(whole, Alignment(words, [], edges[-1] + 1, [], doubts=doubts)))
    assert " ".join(cut.text for cut in cuts).split() == [w.text for w in words if not any(w in run for run in doubted)]
    assert len({cut.id for cut in cuts}) == len(cuts) and {cut.speaker for cut in cuts} == {"Ana_B"}
    for cut in cuts:
        start, end = cut.clip.start - 100 + 1e-6, cut.clip.end - 100 - 1e-6
        assert cut.text.split() == [word.text for word in words if word.end > start and word.start < end]
        assert end - start <= 20.5


@pytest.mark.parametrize("spans", [[(1, 5), (2, 3)], [(2, 3), (1, 5)], [(1, 4), (2, 5)], [(1, 2), (1, 5), (4, 4)]])
def test_doubts_that_nest_or_overlap_are_all_left_out(spans):
    words = [Token(text, start, start + 1, 0.9) for start, text in enumerate("abcdef")]
    alignment = Alignment(words, [], 6, [], doubts=[Doubt("poor match", *span) for span in spans])
    cuts = cut_up(Utterance("u", "s", Clip(Path("a.wav")), ""), alignment)
    assert [(cut.clip.start, cut.clip.end, cut.text) for cut in cuts] == [(0, 1, "a"), (5, 6, "f")]


def test_speakers_known_by_their_folders_or_files_get_plain_names_of_their_own(tmp_path):
    paths = [tmp_path / name for name in ("north/ana/1.wav", "south/ana/2.wav", "my tapes/3.wav", "4.wav", "5.wav")]
    speakers = [*(path.parent for path in paths[:3]), paths[3], "Dr.Who"]
    alignment = Alignment([Token("a", 0, 1, 0.9)], [], 1, [])
    cuts = cut_corpus([(Utterance("u", str(who), Clip(path), ""), alignment) for who, path in zip(speakers, paths)])
    assert [cut.speaker for cut in cuts] == ["north-ana", "south-ana", "my_tapes", "4", "Dr.Who"]
