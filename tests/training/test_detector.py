import numpy as np

from acrf.features.detection import Detector
from acrf.training.detector import gradients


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
