"""Hugging Face's folders of splits: nothing of test is trained on, and nothing is passed over in silence."""

import pytest

from acrf.corpora.layouts import read_corpus
from helpers import write, write_noise

FILES = ["train/a", "train/b", "validation/v", "test/x"]


def stems(root):
    corpus = read_corpus(root)
    return {name: sorted(u.clip.path.stem for u in part) for name, part in corpus.sets.items()}, corpus.problems


@pytest.mark.parametrize("below", ["", "data/"])
@pytest.mark.parametrize("has_table", [False, True])
def test_folders_name_the_sets(below, has_table, tmp_path):
    for name in FILES:
        write_noise(tmp_path / f"{below}{name}.wav")
        if not has_table:
            write(tmp_path / f"{below}{name}.txt", "one two")
    if has_table:
        write(tmp_path / "metadata.csv", "file_name,text\n" + "".join(f"{below}{name}.wav,one two\n" for name in FILES))
    assert stems(tmp_path) == ({"train": ["a", "b"], "dev": ["v"], "test": ["x"]}, [])


def test_a_folder_beside_the_sets_is_named(tmp_path):
    for name in [*FILES, "more/m"]:
        write_noise(write(tmp_path / f"{name}.txt", "one two").with_suffix(".wav"))
    (problem,) = stems(tmp_path)[1]
    assert str(tmp_path / "more") in problem
