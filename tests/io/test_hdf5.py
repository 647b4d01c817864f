from dataclasses import dataclass, field

import h5py
import numpy as np
import pytest

from acrf.errors import AcrfError
from acrf.io import store
from acrf.io.archive import Archive, writing_archive
from acrf.system.model import Adapter
from helpers import random_gmm


@dataclass
class Part:
    values: np.ndarray


@dataclass
class Whole:
    name: str
    words: list[str]
    parts: list[Part]
    named: dict[str, Part]
    absent: Part | None = None
    sizes: list[float] = field(default_factory=list)


@pytest.fixture
def saved(tmp_path):
    parts = [Part(np.arange(size)) for size in range(12)]
    store.save(tmp_path / "a.h5", Whole("é", ["ŋ", "b"], parts, {"x": Part(np.arange(5000.0))}, sizes=[1.5]))
    return tmp_path / "a.h5"


def test_dataclasses_come_back_whole(saved):
    whole = store.load(saved, Whole)
    assert (whole.name, whole.words, whole.absent, whole.sizes) == ("é", ["ŋ", "b"], None, [1.5])
    assert [len(part.values) for part in whole.parts] == list(range(12))


def test_damage_never_passes_silently(saved, rng):
    good = saved.read_bytes()
    caught = 0
    for at in rng.integers(len(good), size=40):
        saved.write_bytes(good[:at] + bytes([good[at] ^ 4]) + good[at + 1 :])
        try:
            assert np.array_equal(store.load(saved, Whole).named["x"].values, np.arange(5000.0))
        except AcrfError:
            caught += 1
    assert caught > 20
    saved.write_bytes(good[: len(good) // 2])
    with pytest.raises(AcrfError, match="damaged"):
        store.load(saved, Whole)


def test_other_kinds_newer_formats_and_outside_links_are_refused(saved):
    with pytest.raises(AcrfError, match="holds 'whole' where 'part' is needed"):
        store.load(saved, Part)
    with h5py.File(saved, "r+") as file:
        file["absent"] = h5py.ExternalLink("other.h5", "/")
    with pytest.raises(AcrfError, match="points outside"):
        store.load(saved, Whole)
    with h5py.File(saved, "r+") as file:
        file.attrs["format_version"] = 99
    with pytest.raises(AcrfError, match="newer release"):
        store.load(saved, Whole)


def test_an_archive_is_a_mapping_that_plain_h5py_can_read(tmp_path, rng):
    arrays = {f"u{size}": rng.normal(size=(size, 300)) for size in (5, 0, 4000, 1)}
    with writing_archive(tmp_path / "a.h5", "test") as writer:
        for key, array in arrays.items():
            writer.add(key, frames=array)
    with Archive(tmp_path / "a.h5") as archive, h5py.File(tmp_path / "a.h5", locking=False) as file:
        assert list(archive) == list(arrays)
        assert all(np.array_equal(archive[key]["frames"], array) for key, array in arrays.items())
        assert file["frames/offsets"][()].tolist() == [0, 5, 5, 4005, 4006]


def test_a_failed_write_leaves_the_old_file(saved):
    with pytest.raises(ZeroDivisionError), writing_archive(saved, "test"):
        raise ZeroDivisionError
    assert store.load(saved, Whole).name == "é" and list(saved.parent.iterdir()) == [saved]


def test_a_compact_model_is_smaller_and_reads_the_same_to_three_digits(rng, tmp_path):
    gmm = random_gmm(rng, np.full(500, 4), 40)
    for name in ("plain", "compact"):
        store.save(tmp_path / name, Adapter(gmm, gmm), compact=name == "compact")
    assert (tmp_path / "compact").stat().st_size < (tmp_path / "plain").stat().st_size / 4
    np.testing.assert_allclose(store.load(tmp_path / "compact", Adapter).adapted.means, gmm.means, rtol=1e-3)
