"""Files written by each format version must open in every later release. Never regenerate them.

They come from a tiny run on the demo corpus, so `speech.flac` is synthetic.
"""

from pathlib import Path

import pytest

import acrf
from acrf.io import store
from acrf.io.hdf5 import FORMAT_VERSION
from acrf.search.edit_distance import count_errors
from acrf.system.model import System

VERSIONS = [Path(__file__).parent / f"v{version}" for version in range(1, FORMAT_VERSION + 1)]


@pytest.mark.parametrize("folder", VERSIONS)
def test_a_stored_model_still_transcribes_and_aligns(folder):
    model, text = acrf.load(folder / "final.h5"), (folder / "speech.txt").read_text()
    assert count_errors(text.split(), model.transcribe(folder / "speech.flac").text.split()).total <= 1
    assert model.align(folder / "speech.flac", text).confidence > 0.5


@pytest.mark.parametrize("folder", VERSIONS)
def test_stored_systems_and_archives_still_open(folder):
    system = store.load(folder / "eigen.h5", System)
    assert system.untied[1].states > system.gmm.states
    for name in ("cepstra", "alignments", "transforms", "shortlists", "lattices"):
        with acrf.read_archive(folder / f"{name}.h5") as archive:
            assert archive.kind == name and all(array.size for array in next(iter(archive.values())).values())
