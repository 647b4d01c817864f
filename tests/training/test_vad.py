import numpy as np
import soundfile

from acrf.features.vad import Detector
from acrf.io.audio import Clip, read_audio
from acrf.io.data_dir import Utterance
from acrf.training.cepstra import speaker_cepstra
from acrf.training.vad import gradients


def test_gradients_match_finite_differences(rng):
    weights = [rng.normal(size=shape) for shape in ((5, 6), (7, 3), (4, 1))]
    inputs, labels = rng.normal(size=(20, 4)), rng.random(20) < 0.5

    def loss():
        return np.logaddexp(0, np.where(labels, -1, 1) * Detector(weights).log_odds(inputs)).mean()

    for layer, gradient in zip(weights, gradients(weights, inputs, labels)):
        for at in np.ndindex(layer.shape):
            before = loss()
            layer[at] += 1e-7
            assert abs((loss() - before) / 1e-7 - gradient[at]) < 1e-4


def test_long_silence_has_no_say_in_a_speakers_normalisation(small, tmp_path):
    samples = read_audio(Clip(small.recordings[0]), 16000)
    found = []
    for seconds in (5, 20):
        soundfile.write(tmp_path / "a.wav", np.pad(samples, (0, 16000 * seconds)), 16000)
        found += speaker_cepstra([Utterance("a", "a", Clip(tmp_path / "a.wav"), "")], 16000, 0)
    np.testing.assert_allclose(found[0][:100], found[1][:100], atol=1e-3)
