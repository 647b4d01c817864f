import itertools
import subprocess

import numpy as np
import pytest
import soundfile

from acrf.features.front_end import FrontEnd, analyse, delta_projection
from acrf.features.mfcc import mfcc
from acrf.features.pitch import _cheapest_path, track_pitch, voicing_probability
from acrf.io.audio import Clip, find_audio, read_audio
from acrf.timebase import FRAME_SECONDS, WINDOW_SECONDS
from helpers import needs, write

PRAAT = """form Pitch
  sentence path
endform
Read from file: path$
To Pitch: 0.01, 60, 500
frames = Get number of frames
for frame to frames
  time = Get time from frame number: frame
  hertz = Get value in frame: frame, "Hertz"
  appendInfoLine: time, " ", hertz
endfor
"""


def centres(frames):
    return np.arange(frames) * FRAME_SECONDS + WINDOW_SECONDS / 2


@pytest.mark.parametrize(("rate", "level"), [(8000, 80), (16000, 150), (44100, 330)])
def test_a_known_melody_is_followed_and_noise_is_not_voiced(rng, rate, level):
    time = np.arange(2 * rate) / rate
    melody = level * np.exp(0.25 * np.sin(2 * np.pi * 1.5 * time))
    voice = sum(np.sin(2 * np.pi * n * np.cumsum(melody) / rate) / n for n in range(1, 8)) * (time < 1.5)
    track = track_pitch(0.2 * voice + rng.normal(0, 0.02, len(time)), rate, 198)
    np.testing.assert_allclose(track[5:140, 1], np.interp(centres(198), time, melody)[5:140], rtol=0.025)
    voicing = voicing_probability(track[:, 0])
    assert voicing[5:140].min() > 0.5 and voicing[160:].mean() < 0.2


@needs("praat")
def test_real_speech_has_the_pitch_that_praat_finds(corpora, tmp_path):
    errors = []
    for path in sorted(find_audio(corpora("an4")))[::100]:
        soundfile.write(tmp_path / "a.wav", samples := read_audio(Clip(path), 16000), 16000)
        command = ["praat", "--run", write(tmp_path / "pitch.praat", PRAAT), tmp_path / "a.wav"]
        lines = subprocess.run(command, capture_output=True, text=True, check=True).stdout.splitlines()
        times, hertz = np.array([line.split() for line in lines if "undefined" not in line], float).T
        track = track_pitch(samples, 16000, len(mfcc(samples, 16000)))
        errors += list(np.abs(np.interp(times, centres(len(track)), track[:, 1]) / hertz - 1))
    assert len(errors) > 500 and np.median(errors) < 0.01 and np.mean(np.array(errors) > 0.2) < 0.08


def test_the_track_is_the_cheapest_of_all(rng):
    paths = np.array(list(itertools.product(range(6), repeat=5)))
    for jump in rng.uniform(0.005, 0.5, 20):
        costs = rng.random((5, 6))
        totals = costs[np.arange(5), paths].sum(axis=1) + jump * (np.diff(paths) ** 2).sum(axis=1)
        assert _cheapest_path(costs, jump).tolist() == paths[totals.argmin()].tolist()


@pytest.mark.parametrize("blocks", [[], [np.zeros(10)], [np.zeros(400)], [np.ones(300), np.ones(9000), np.zeros(5)]])
def test_degenerate_audio_gives_finite_features_after_the_same_cepstra(blocks):
    frames = analyse(blocks, 16000, 1.0, pitch=True)
    assert np.array_equal(frames[:, :13], analyse(blocks, 16000, 1.0, pitch=False)) and np.isfinite(frames).all()
    features = FrontEnd(16000, 1, delta_projection(True), True).features(frames)
    np.testing.assert_allclose(
        features[:, :39], FrontEnd(16000, 1, delta_projection()).features(frames[:, :13]), atol=1e-4
    )
    np.testing.assert_allclose(features[:, 39:], frames[:, 13:])
