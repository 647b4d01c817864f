import shutil
import subprocess
import sys

import numpy as np
import pytest
import soundfile

from acrf.errors import AcrfError
from acrf.io.audio import Clip, find_audio, probe, read_audio
from acrf.io.data_dir import read_data_dir
from helpers import needs, shorten_sphere, write

pytestmark = needs("ffmpeg")


@pytest.fixture
def encode(tmp_path, rng):
    """Four seconds: loud noise, which makes a variable bit rate start high, and then a tone."""
    samples = np.concatenate([rng.normal(0, 0.2, 16000), 0.5 * np.sin(np.arange(48000) / 5)])
    soundfile.write(tmp_path / "source.wav", samples, 16000)

    def run(name, options=""):
        command = ["ffmpeg", "-v", "error", "-i", tmp_path / "source.wav", *options.split(), tmp_path / name]
        subprocess.run(command, check=True)
        return tmp_path / name

    return run


@pytest.fixture(params=["ffmpeg", "av"])
def decoder(request, monkeypatch):
    if request.param == "av":
        monkeypatch.setattr(shutil, "which", lambda _: None)


def assert_whole(path, copies=1):
    samples = read_audio(Clip(path), 16000)
    assert len(samples) / 16000 == pytest.approx(4 * copies, abs=0.15 * copies) == probe(path)[0]
    assert samples[-20000:-4000].std() == pytest.approx(0.354, rel=0.1)
    late = read_audio(Clip(path, 4 * copies - 1, 4 * copies - 0.5), 16000)
    np.testing.assert_allclose(late[2000:-2000], samples[64000 * copies - 14000 :][:4000], atol=0.02)


def joined(*paths):
    (path := paths[0].with_stem("joined")).write_bytes(b"".join(path.read_bytes() for path in paths))
    return path


@pytest.mark.parametrize(
    "options", ["-q:a 5", "-q:a 5 -write_xing 0", "-ar 44100 -af pan=stereo|c0=c0|c1=c0 -q:a 5 -write_xing 0"]
)
def test_an_mp3_is_read_to_its_end_alone_or_joined(encode, monkeypatch, options):
    path, other = encode("a.mp3", options), encode("b.mp3", "-ar 22050 -write_id3v1 1 -metadata title=b")
    monkeypatch.setattr(shutil, "which", lambda _: None)
    monkeypatch.setitem(sys.modules, "av", None)
    assert_whole(path)
    assert_whole(joined(path, path, path), 3)
    assert_whole(joined(other, path), 2)
    other.write_bytes(other.read_bytes()[:5000])
    with pytest.raises(AcrfError, match="cut short"):
        probe(other)


@pytest.mark.parametrize("name", ["a.mp4", "a.webm", "a.mov", "a.avi", "a.wma", "a.aac", "a.mts"])
def test_videos_are_found_and_read(encode, decoder, name):
    path = encode(name, "-ar 48000")
    assert path in find_audio(path.parent)
    assert_whole(path)


def test_streams_that_do_not_give_their_length(encode, decoder):
    assert_whole(encode("a.flac", "-seekable 0"))
    assert_whole(joined(encode("a.ogg"), encode("b.ogg")), 2)


def test_a_video_beside_its_own_sound_is_passed_over(encode, tmp_path):
    encode("source.mp4")
    assert find_audio(tmp_path) == [tmp_path / "source.wav"]


def test_what_cannot_be_decoded_names_what_would(encode, tmp_path, monkeypatch):
    (tmp_path / "a.sph").write_bytes(shorten_sphere(np.zeros(999)).replace(b"s26 pcm,", b"s27 ulaw,"))
    with pytest.raises(AcrfError, match="sph2pipe"):
        probe(tmp_path / "a.sph")
    write(tmp_path / "wav.scp", "u sph2pipe -f wav -p a.sph |")
    assert not read_data_dir(write(tmp_path / "text", "u hi").parent, problems := []) and "--run-pipes" in problems[0]
    path = encode("a.mp4")
    monkeypatch.setattr(shutil, "which", lambda _: None)
    monkeypatch.setitem(sys.modules, "av", None)
    with pytest.raises(AcrfError, match="ffmpeg program, or pip install av"):
        probe(path)
