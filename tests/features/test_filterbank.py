import kaldi_native_fbank as knf
import numpy as np

from acrf.features.filterbank import FILTERS, log_mel, normalise_filterbanks
from acrf.features.mfcc import mfcc
from acrf.network.batches import Example, masked, plain


def test_filterbanks_are_kaldis_however_the_audio_is_cut(rng):
    samples = rng.normal(0, 0.1, 50_000).astype(np.float32)
    options = knf.FbankOptions()
    options.frame_opts.dither, options.frame_opts.window_type = 0, "hamming"
    options.mel_opts.num_bins, options.mel_opts.high_freq = FILTERS, 7800
    kaldi = knf.OnlineFbank(options)
    kaldi.accept_waveform(16000, (samples * 32768).tolist())
    ours = log_mel(np.split(samples, [100, 777, 45_000]), 16000)
    assert len(ours) == len(mfcc(samples, 16000)) == kaldi.num_frames_ready
    np.testing.assert_allclose(ours, [kaldi.get_frame(t) for t in range(len(ours))], atol=0.05)


def test_neither_the_microphone_nor_the_share_of_silence_changes_them(rng):
    speech, silence = rng.normal(15, 1, (300, FILTERS)), rng.normal(5, 1, (900, FILTERS))
    alone = normalise_filterbanks([speech])[0]
    response = rng.normal(0, 1, FILTERS)
    np.testing.assert_allclose(normalise_filterbanks([speech + response, silence + response])[0], alone, atol=0.01)


def test_masking_leaves_a_formant_near_its_place_or_hides_it(rng):
    peak = np.tile(20 * np.eye(FILTERS)[20], (3, 200, 1))
    zeros = np.zeros((3, 200, 1))
    features = masked(plain(Example(peak, zeros, zeros, zeros[:, :, 0])), rng).features[0]
    assert {19, 21} <= set(features[features.max(axis=1) > 9].argmax(axis=1)) <= set(range(18, 23))
    assert 4 < (features == 0).sum(axis=1).mean() < 7
