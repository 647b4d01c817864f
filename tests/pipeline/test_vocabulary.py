"""Choosing between whole words and pieces of words."""

from dataclasses import replace

import pytest

from acrf.evaluation.vocabulary import is_cut_from_train, subwords_are_better
from acrf.io.audio import Clip
from acrf.io.data_dir import Utterance, write_data_dir


@pytest.mark.parametrize(
    ("pieces", "is_cut", "better"),
    [((52, 20), False, False), ((52, 20), True, True), ((40, 23), False, True), ((40, 23), True, False)],
)
def test_only_letters_count_where_dev_is_cut_from_trains_recordings(pieces, is_cut, better):
    assert subwords_are_better({"word": (46, 22), "piece": pieces}, is_cut) == better


@pytest.mark.parametrize(("stories", "is_cut"), [("aab", True), ("ccc", False), ("acc", False)])
def test_dev_is_cut_from_train_if_most_of_it_shares_a_recording(tmp_path, stories, is_cut):
    for name, own in (("train", "aabb"), ("dev", stories)):
        utterances = []
        for number, story in enumerate(own):
            (path := tmp_path / f"{story}.wav").touch()
            clip = replace(Clip(path), start=float(number), end=number + 1.0)
            utterances.append(Utterance(f"{name}{number}", "teller", clip, "once"))
        write_data_dir(tmp_path / name, utterances)
    assert is_cut_from_train(tmp_path) == is_cut
    for path in tmp_path.glob("*.wav"):  # stage 9 runs on features, wherever the audio has gone
        path.unlink()
    assert is_cut_from_train(tmp_path) == is_cut
