"""Past a limit, and with a file that tries to reach outside itself, the answer is a clear refusal."""

import gzip
import json
import shutil
import struct

import av
import h5py
import numpy as np
import pytest
import soundfile

import acrf
from acrf import limits
from acrf.errors import AcrfError
from acrf.io.arpa import read_arpa
from acrf.io.audio import Clip, probe, read_audio
from acrf.io.text import read_text
from acrf.lang.lexicon import read_lexicon
from acrf.pipeline.record import Record, read_record
from helpers import ROOT, shorten_sphere, write, write_noise


def test_an_endless_line_is_refused_long_before_its_end(tmp_path):
    (tmp_path / "a.gz").write_bytes(gzip.compress(b"one\ntwo\n") + gzip.compress(b"a" * 2**24) * 1000)
    with pytest.raises(AcrfError, match="a.gz:3: this line is over 16 MB"):
        read_text(tmp_path / "a.gz")


@pytest.mark.parametrize("header", ["ngram 1=99999999", "ngram 11=1"])
def test_a_huge_language_model_is_refused_by_its_header(tmp_path, header):
    with pytest.raises(AcrfError, match="lm:2: .*Prune"):
        read_arpa(write(tmp_path / "lm", f"\\data\\\n{header}\n"))


def test_lexicon_limits(tmp_path, monkeypatch):
    with pytest.raises(AcrfError, match="251 different phones"):
        read_lexicon(write(tmp_path / "a", "".join(f"w{n} p{n}\n" for n in range(251))))
    with pytest.raises(AcrfError, match="a:1: .* too long"):
        read_lexicon(write(tmp_path / "a", "word" + " p" * 501))
    monkeypatch.setattr(limits, "LEXICON_ENTRIES", 2)
    with pytest.raises(AcrfError, match="more than 2 entries"):
        read_lexicon(write(tmp_path / "a", "a A\nb B\nc C\n"))


def test_audio_limits(tmp_path, monkeypatch):
    with pytest.raises(AcrfError, match="sample rate must be"):
        probe(write_noise(tmp_path / "slow.wav", 50, rate=2))
    header = write_noise(tmp_path / "long.wav", rate=1000).read_bytes()[:40]
    with (tmp_path / "long.wav").open("wb") as file:
        file.write(header + struct.pack("<I", size := 2000 * 25 * 3600))
        file.truncate(44 + size)
    with pytest.raises(AcrfError, match="over 24 hours"):
        probe(tmp_path / "long.wav")
    monkeypatch.setattr(limits, "DECODED_BYTES", 9999)
    (tmp_path / "a.sph").write_bytes(shorten_sphere(np.zeros(9999)))
    with pytest.raises(AcrfError, match="decodes to over"):
        probe(tmp_path / "a.sph")


def test_a_phones_recording_is_read_and_a_playlist_is_not(tmp_path):
    tone = 0.5 * np.sin(np.arange(16000, dtype=np.float32) / 5)
    with av.open(tmp_path / "a.m4a", "w") as container:
        stream, frame = (
            container.add_stream("aac", 16000, layout="mono"),
            av.AudioFrame.from_ndarray(tone[None], "fltp", "mono"),
        )
        frame.sample_rate = 16000
        container.mux([*stream.encode(frame), *stream.encode(None)])
    assert read_audio(Clip(tmp_path / "a.m4a"), 16000)[2000:-2000].std() == pytest.approx(tone.std(), rel=0.05)
    soundfile.write(tmp_path / "other.wav", tone, 16000)
    with pytest.raises(AcrfError, match="cannot be read as audio"):
        probe(write(tmp_path / "list.m4a", "ffconcat version 1.0\nfile other.wav\n"))


@pytest.fixture
def model(tmp_path):
    return shutil.copy(ROOT / "tests/formats/v1/final.h5", tmp_path / "final.h5")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"shape": (10**11,), "dtype": "f", "chunks": (10,)}, "would unpack to"),
        ({"shape": (9,), "dtype": "f", "external": [("other", 0, 36)]}, "points outside"),
        ({"shape": (9,), "dtype": "f", "compression": "lzf"}, "not a plain array"),
        ({"shape": (9,), "dtype": h5py.ref_dtype}, "not a plain array"),
    ],
)
def test_a_model_holds_only_plain_arrays(model, options, message):
    with h5py.File(model, "r+") as file:
        file.create_dataset("extra", **options)
    with pytest.raises(AcrfError, match=message):
        acrf.load(model)


def test_no_index_of_a_model_may_point_outside_its_array(model):
    names = []
    with h5py.File(model) as file:
        file.visititems(
            lambda name, item: names.append(name) if getattr(item, "dtype", "") in ("i2", "i4", "i8", "u4") else None
        )
    names = [name for name in names if "eigentriphones" not in name]  # only numpy reads those
    assert len(names) > 15
    for name in names:
        with h5py.File(model, "r+") as file:
            good = file[name][()]
            file[name][...] = good + np.iinfo(good.dtype).max // 2
        with pytest.raises(AcrfError, match="does not hold together"):
            acrf.load(model)
        with h5py.File(model, "r+") as file:
            file[name][...] = good


@pytest.mark.parametrize("change", [{"files": {"final": "../../x"}}, {"outputs": ["/x"]}, {"inputs": {"a": ""}}])
def test_a_record_cannot_lead_out_of_exp(tmp_path, change):
    Record("a", 1, "", {}, {}, {}).save(tmp_path)
    values = json.loads((tmp_path / "a/stage.json").read_text())
    write(tmp_path / "a/stage.json", json.dumps(values | {"name": "../elsewhere"}))
    assert read_record(tmp_path, "a").name == "a"
    write(tmp_path / "a/stage.json", json.dumps(values | change))
    with pytest.raises(AcrfError, match="damaged"):
        read_record(tmp_path, "a")


def test_an_id_is_never_a_path(command, tmp_path):
    audio = write_noise(tmp_path / "corpus/a.wav", 2)
    keys = [f"../../../../escape{n}" for n in range(4)]
    write(tmp_path / "corpus/wav.scp", "".join(f"{key} cat {audio} |\n" for key in keys))
    write(tmp_path / "corpus/text", "".join(f"{key} tabu\n" for key in keys))
    work = tmp_path / "a/b/c/d/work"
    options = ["--corpus", audio.parent, "--work", work, "--lexicon", "letters", "--run-pipes", "--nj", 1]
    assert command("run", *options, "--stop-stage", 1)[0] == 0
    assert all(path.is_relative_to(work / "exp/data/piped") for path in tmp_path.rglob("*escape*"))
