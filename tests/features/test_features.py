import kaldi_native_fbank as knf
import numpy as np
import pytest

from acrf.features.front_end import FrontEnd, delta_projection, normalise_speaker
from acrf.features.mfcc import mfcc, mfcc_of_stream
from acrf.features.vad import loud_span
from acrf.lang.hmm import even_alignment_within, phone_segments


@pytest.mark.parametrize("rate", [8000, 16000])
def test_mfcc_matches_kaldi(rng, rate):
    time = np.arange(3 * rate) / rate
    samples = (0.3 * np.sin(900 * time**2) + 0.02 * rng.normal(size=len(time)) + 0.1).astype(np.float32)
    options = knf.MfccOptions()
    options.frame_opts.samp_freq, options.frame_opts.dither, options.frame_opts.window_type = rate, 0, "hamming"
    options.mel_opts.num_bins, options.num_ceps, options.use_energy = 23, 13, True
    kaldi = knf.OnlineMfcc(options)
    kaldi.accept_waveform(rate, (samples * 32768).tolist())
    kaldi.input_finished()
    expected = [kaldi.get_frame(frame) for frame in range(kaldi.num_frames_ready)]
    np.testing.assert_allclose(mfcc(samples, rate, dither=0), expected, atol=5e-3)


def test_blocks_give_the_same_frames_as_the_whole(rng):
    samples = rng.normal(0, 0.1, 20_000).astype(np.float32)
    streamed = mfcc_of_stream(np.split(samples, [100, 350, 9001]), 16000, 0)
    np.testing.assert_allclose(streamed, mfcc(samples, 16000, 0), atol=1e-3)


@pytest.mark.parametrize("samples", [np.zeros(4000), np.ones(4000), np.zeros(10), np.zeros(400)])
def test_degenerate_audio_gives_finite_repeatable_features(samples):
    features = FrontEnd(16000, 1, delta_projection()).features(normalise_speaker([mfcc(samples, 16000)])[0])
    assert features.shape[1] == 39 and np.isfinite(features).all()
    assert np.array_equal(mfcc(samples, 16000), mfcc(samples, 16000))


def test_deltas_of_a_parabola_are_its_derivatives():
    time = np.arange(20.0)
    features = FrontEnd(16000, 1, delta_projection()).features(np.tile(time[:, None] ** 2, 13))
    np.testing.assert_allclose(
        features[4:-4, ::13], np.column_stack([time**2, 2 * time, 2 + 0 * time])[4:-4], atol=1e-4
    )


def test_a_speaker_is_normalised_as_a_whole(rng):
    quiet, loud = normalise_speaker([rng.normal(0, 1, (50, 13)), rng.normal(9, 1, (50, 13))])
    assert quiet.mean() < -0.9 and loud.mean() > 0.9
    np.testing.assert_allclose(np.concatenate([quiet, loud]).std(axis=0), 1, atol=1e-5)


def test_the_flat_start_gives_quiet_edges_and_their_clicks_to_silence(rng):
    energy = rng.normal(0, 0.3, 400) + 6.0 * np.repeat([0, 1, 0, 1, 0, 1, 0, 1], [5, 10, 85, 70, 30, 60, 130, 10])
    start, stop = loud_span(energy)
    assert abs(start - 100) <= 2 and abs(stop - 260) <= 2
    phones, edges = phone_segments(even_alignment_within(np.array([2, 3] * 4), 400, 100, 260))
    assert phones.tolist() == [0, *[2, 3] * 4, 0] and edges.tolist() == [0, *range(100, 261, 20), 400]
    for frames, span in ((40, (0, 40)), (40, (18, 22)), (12, (5, 6))):  # no quiet edges; too short a span; no room
        alignment = even_alignment_within(np.array([2, 3]), frames, *span)
        assert (
            len(alignment) == frames
            and len(set(alignment)) == 9
            and phone_segments(alignment)[0].tolist() == [0, 2, 3, 0]
        )
