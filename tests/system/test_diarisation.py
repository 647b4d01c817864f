import numpy as np

from acrf.system.diarisation import _cluster


def test_a_new_microphone_is_not_a_new_speaker(rng):
    """Two voices differ in each class by as much as the first differs from itself, on another day, in all alike."""
    voices, microphone = rng.normal(0, 0.22, (2, 24, 12)), rng.choice([-0.33, 0.33], 12)
    means = np.stack([voices[0], voices[1], voices[0] + microphone])
    who = np.repeat(np.tile([0, 1, 2], 8), 5)
    counts = rng.poisson(7, (len(who), 24)).astype(float)
    sums = counts[..., None] * means[who] + rng.normal(size=(len(who), 24, 12)) * np.sqrt(3 * counts)[..., None]
    labels = _cluster(counts, sums)
    assert np.array_equal(labels == labels[0], who != 1) and len(set(labels)) == 2
