import numpy as np
import pytest

from acrf.features.band_energies import BandEnergies
from acrf.features.mfcc import mfcc
from acrf.timebase import frame_step, frame_time


def bands(blocks, rate):
    loudness = BandEnergies(rate)
    list(loudness.watch(blocks))
    return loudness.bands()


@pytest.mark.parametrize("rate", [8000, 11025, 16000, 22050, 44100])
def test_a_click_is_where_it_was_however_far_in_and_however_the_audio_comes(rate, rng):
    samples = 1e-4 * rng.normal(size=40 * rate).astype(np.float32)
    samples[39 * rate] = 1
    whole = bands([samples], rate)
    np.testing.assert_allclose(
        whole, bands(np.split(samples, np.sort(rng.integers(len(samples), size=30))), rate), rtol=2e-3
    )
    assert whole.sum(axis=1).argmax() * frame_step(rate) / 2 == pytest.approx(39, abs=0.003)
    loud = np.flatnonzero(mfcc(samples, rate)[:, 0] > 18)
    assert (frame_time(loud[0], rate) + frame_time(loud[-1] + 1, rate)) / 2 == pytest.approx(39, abs=0.006)
