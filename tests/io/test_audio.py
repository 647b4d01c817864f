import numpy as np
import pytest
import soundfile

from acrf.errors import AcrfError
from acrf.io.audio import Clip, conform, read_audio, streams_at_rates


def tone(rate):
    return 0.5 * np.sin(2 * np.pi * 440 * np.arange(rate) / rate)


@pytest.mark.parametrize(
    ("form", "subtype", "rate"),
    [("WAV", "PCM_U8", 16000), ("WAV", "PCM_24", 44100), ("WAV", "FLOAT", 48000), ("WAV", "ULAW", 8000)]
    + [("FLAC", None, 22050), ("OGG", None, 16000), ("NIST", None, 16000)],
)
def test_formats_and_rates_read_alike(tmp_path, form, subtype, rate):
    soundfile.write(tmp_path / "a b$.WAV", tone(rate), rate, subtype, format=form)
    samples = read_audio(Clip(tmp_path / "a b$.WAV"), 16000)
    np.testing.assert_allclose(samples[500:-500], tone(16000)[500:-500], atol=0.04)


def test_channels_and_stretches(tmp_path):
    stereo = np.column_stack([tone(16000), np.zeros(16000)])
    soundfile.write(tmp_path / "a.wav", stereo, 16000, "FLOAT")
    np.testing.assert_allclose(
        read_audio(Clip(tmp_path / "a.wav", 0.25, 0.5), 16000), stereo[4000:8000, 0] / 2, atol=1e-6
    )
    assert not read_audio(Clip(tmp_path / "a.wav", channel=1), 16000).any()
    np.testing.assert_allclose(conform((stereo * 32768).astype(np.int16), 16000, 16000), stereo[:, 0] / 2, atol=1e-4)


def test_bad_audio_is_named(tmp_path):
    (tmp_path / "text.wav").write_text("not audio")
    soundfile.write(tmp_path / "empty.wav", np.zeros(0), 16000)
    soundfile.write(tmp_path / "nan.wav", np.full(99, np.nan), 16000, "FLOAT")
    for suffix in ("flac", "wav"):
        soundfile.write(tmp_path / f"cut.{suffix}", tone(16000), 16000)
        (tmp_path / f"cut.{suffix}").write_bytes((tmp_path / f"cut.{suffix}").read_bytes()[:3000])
    for name in ("text.wav", "empty.wav", "nan.wav", "cut.flac", "cut.wav", "missing.wav"):
        with pytest.raises(AcrfError, match=name):
            read_audio(Clip(tmp_path / name), 16000)


def test_several_rates_at_once_are_as_each_alone(tmp_path, monkeypatch):
    monkeypatch.setattr("acrf.io.audio.BLOCK", 3000)
    soundfile.write(tmp_path / "a.wav", tone(16000), 16000)
    clip, rates = Clip(tmp_path / "a.wav", 0.1, 0.9), [14545, 16000, 17778]
    for rate, stream in zip(rates, streams_at_rates(clip, rates), strict=True):
        np.testing.assert_array_equal(samples := np.concatenate(list(stream)), read_audio(clip, rate))
        assert len(samples) == round(0.8 * rate)
