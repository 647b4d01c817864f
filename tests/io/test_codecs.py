import io
import shutil
import subprocess
import sys
import warnings
from pathlib import Path

import numpy as np
import pytest
import soundfile

from acrf.errors import AcrfError, AcrfWarning
from acrf.io.audio import Clip, find_audio, measure, probe, read_audio
from acrf.io.data_dir import Utterance, listed_audio, read_data_dir, write_data_dir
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


@pytest.fixture
def film(tmp_path):
    """Makes videos of 3 s of faint noise, with clicks at 0.5 and 2.5 s. `sounds` are each audio input's options."""
    samples = np.random.default_rng(0).normal(0, 0.003, 48000)
    samples[[8000, 40000]] = 0.9
    soundfile.write(tmp_path / "clicks.wav", samples, 16000)

    def run(name, options, sounds=("",)):
        inputs = [word for sound in sounds for word in [*sound.split(), "-i", tmp_path / "clicks.wav"]]
        picture = ["-f", "lavfi", "-i", "color=s=16x16:r=25:d=6"]
        subprocess.run(["ffmpeg", "-v", "error", *picture, *inputs, *options.split(), tmp_path / name], check=True)
        return tmp_path / name

    return run


def clicks_in(samples):
    loud = np.flatnonzero(np.abs(samples) > 0.5 * np.abs(samples).max())
    return [loud[0] / 16000, loud[-1] / 16000]


LATE_WITH_A_GAP = r"-af asetnsamples=256,asetpts=PTS+gte(T\,3)*0.75/TB -c:v mpeg4"


@pytest.mark.parametrize(("name", "codec"), [("a.mkv", "pcm_s16le"), ("a.mp4", "aac"), ("a.ts", "mp2")])
def test_sound_that_starts_late_and_has_a_gap_is_on_the_pictures_clock(film, monkeypatch, name, codec):
    path = film(name, f"{LATE_WITH_A_GAP} -c:a {codec}", ["-itsoffset 1.5"])
    assert clicks_in(read_audio(Clip(path), 16000)) == pytest.approx([2.0, 4.75], abs=0.003)
    monkeypatch.setattr(shutil, "which", lambda _: None)
    by_av = read_audio(Clip(Path(shutil.copy(path, path.with_stem("copy")))), 16000)
    assert clicks_in(by_av) == pytest.approx([2.0, 4.75], abs=0.003)


def test_transport_streams_that_were_joined_are_read_one_after_the_other(film):
    path = film("a.ts", "-c:a mp2")
    once = read_audio(Clip(path), 16000)
    assert len(read_audio(Clip(joined(path, path)), 16000)) == 2 * len(once)


def test_the_default_track_is_read_unless_another_is_chosen(film, decoder):
    options = "-map 0 -map 1 -map 2 -c:v mpeg4 -c:a flac -disposition:a:0 comment -disposition:a:1 default"
    clip = Clip(film("a.mkv", f"{options} -metadata:s:a:1 language=fra", ["-itsoffset 1", ""]))
    with pytest.warns(AcrfWarning, match=r"has 2 audio tracks \(2: fra\). Track 2 is read.*--track"):
        assert measure(clip)[0] == pytest.approx(3)
    with warnings.catch_warnings(action="error"):
        assert measure(clip.on_track(1))[0] == pytest.approx(4)
    assert clicks_in(read_audio(clip.on_track(1), 16000)) == pytest.approx([1.5, 3.5])
    with pytest.raises(AcrfError, match="has only 2 audio track"):
        measure(clip.on_track(3))
    with pytest.raises(AcrfError, match="has only 1 audio track"):
        measure(Clip(clip.path.with_name("clicks.wav")).on_track(2))


@pytest.mark.parametrize(
    ("name", "options"),
    [("a.wav", "-ar 8000 -c:a gsm_ms"), ("a.aac", "-write_id3v2 1"), ("a.ogg", "-c:a flac"), ("a.caf", "-c:a alac")],
)
def test_codecs_that_libsndfile_refuses_or_cannot_seek_in(encode, decoder, name, options):
    assert_whole(encode(name, options))


def test_a_video_with_no_sound_says_so(film):
    with pytest.raises(AcrfError, match="a.mkv: has no sound"):
        probe(film("a.mkv", "-an -c:v mpeg4"))


@needs("sox")
def test_kaldi_and_acrf_get_the_same_sound_from_a_wav_scp_for_kaldi(film, tmp_path):
    stereo = r"-map 0 -map 1 -map 2 -c:v mpeg4 -c:a flac -filter:a:1 pan=stereo|c1=c0"
    clips = {
        "channel": Clip(film("it's.mkv", stereo, ["", "-itsoffset 1"]), channel=1, track=1),
        "flac": Clip(film("a.flac", "-vn -ac 2 -sample_fmt s32")),
        "mp3": Clip(film("a.mp3", "-vn")),
        "stream": Clip(film("a.ts", f"{LATE_WITH_A_GAP} -c:a mp2", ["-itsoffset 1.5"])),
        "wav": Clip(tmp_path / "clicks.wav"),
    }
    write_data_dir(tmp_path, [Utterance(key, "s", clip, "hi") for key, clip in clips.items()], for_kaldi=True)
    assert listed_audio(tmp_path / "wav.scp") == [clip.path for clip in clips.values()]
    entries = [line.split(" ", 1)[1] for line in (tmp_path / "wav.scp").read_text().splitlines()]
    for entry, utterance, clip in zip(entries, read_data_dir(tmp_path, []), clips.values(), strict=True):
        command = entry[:-1] if entry.endswith("|") else f"cat {entry}"
        with soundfile.SoundFile(io.BytesIO(subprocess.check_output(command, shell=True))) as file:
            assert (file.format, file.subtype, file.channels) == ("WAV", "PCM_16", 1)
            assert clicks_in(file.read()) == pytest.approx(clicks_in(read_audio(clip, 16000)), abs=0.002)
        np.testing.assert_array_equal(read_audio(utterance.clip, 16000), read_audio(clip, 16000))
