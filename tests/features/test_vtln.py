import numpy as np
import pytest
from scipy.signal import lfilter

from acrf.features.mfcc import mfcc
from acrf.features.vtln import warped


def vowel(formants):
    """The mean cepstra of noise through resonances."""
    samples = np.random.default_rng(0).normal(size=48000)
    for hertz in formants:
        samples = lfilter([1], np.poly(0.94 * np.exp(2j * np.pi * hertz / 16000 * np.array([1, -1]))).real, samples)
    return mfcc(0.1 * samples / samples.std(), 16000, 0).mean(axis=0, keepdims=True)


@pytest.mark.parametrize("factor", [0.88, 1.12, 1.24])
def test_the_right_factor_brings_a_shifted_vowel_back(factor):
    formants = np.array([600, 1700, 2600, 3700])
    usual, shifted = vowel(formants), vowel(factor * formants)
    factors = np.arange(0.8, 1.35, 0.02)
    distances = [np.linalg.norm((warped(shifted, each, 16000) - usual)[0, 2:]) for each in factors]
    assert factors[np.argmin(distances)] == pytest.approx(factor, abs=0.03)
    assert min(distances) < 0.4 * np.linalg.norm((shifted - usual)[0, 2:])


def test_energy_and_pitch_features_are_left_alone(rng):
    frames = rng.normal(size=(5, 17)).astype(np.float32)
    assert np.array_equal(warped(frames, 1.2, 8000)[:, [0, 13, 14, 15, 16]], frames[:, [0, 13, 14, 15, 16]])
    np.testing.assert_allclose(warped(frames, 1 + 1e-9, 8000), frames, atol=1e-4)
