"""Products in bfloat16, against numpy's of the same rounded factors."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from acrf.network import products, sgd
from acrf.network.batches import Example, plain
from acrf.network.criteria import FrameCriterion
from acrf.network.products import has_fast_bfloat16, rounded_product
from acrf.network.tdnn import Network, Shape

needs_bfloat16 = pytest.mark.skipif(not has_fast_bfloat16(), reason="this processor has no fast bfloat16")


def rounded(values):
    mantissas, exponents = np.frexp(values.astype(float))
    return np.ldexp(np.sign(mantissas) * np.floor(256 * np.abs(mantissas) + 0.5) / 256, exponents)


@needs_bfloat16
def test_any_shapes_and_layouts_give_the_product_of_the_rounded_factors(rng):
    layouts = [np.ascontiguousarray, np.asfortranarray, lambda values: np.repeat(values, 2, axis=1)[:, ::2]]
    for rows, inner, columns in [*rng.integers((1, 32, 32), 140, (60, 3)), (9, 4200, 70)]:
        left, right = rng.standard_normal((rows, inner), "f"), rng.standard_normal((inner, columns), "f")
        found = rounded_product(layouts[rng.integers(3)](left), layouts[rng.integers(3)](right))
        assert found == pytest.approx(rounded(left) @ rounded(right), abs=1e-3)
        assert np.array_equal(found[rows // 2 :], rounded_product(left[rows // 2 :], right))


@needs_bfloat16
def test_what_is_not_a_number_stays_so(rng):
    """Divergence is noticed by it."""
    left = rng.standard_normal((8, 32), "f")
    left[3, 5] = np.nan
    assert np.isnan(rounded_product(left, np.ones((32, 32), "f"))).any(axis=1).tolist() == [
        row == 3 for row in range(8)
    ]


def test_other_processors_and_double_precision_get_numpys_product(rng, monkeypatch):
    left, right = rng.standard_normal((2, 40, 40))
    assert np.array_equal(rounded_product(left, right), left @ right)
    monkeypatch.setattr(products, "has_fast_bfloat16", lambda: False)
    assert np.array_equal(rounded_product(left.astype("f"), right.astype("f")), left.astype("f") @ right.astype("f"))


@needs_bfloat16
def test_a_network_learns_as_well_as_in_float32(rng, monkeypatch):
    means = rng.standard_normal((40, 16))
    states = np.repeat(rng.integers(40, size=(160, 8, 4)), 6, axis=1)
    features = means[states] + 3 * rng.standard_normal((*states.shape, 16))
    empty = np.zeros((48, 4, 1))
    batches = [plain(Example(own, empty, empty, said)) for own, said in zip(features, states)]
    criterion = FrameCriterion(np.full(40, -np.log(40), "f"))
    fits = []
    for is_rounded in (True, False):
        monkeypatch.setattr(products, "has_fast_bfloat16", lambda answer=is_rounded: answer)
        optimiser = sgd.Optimiser.start(Network.initial(Shape(16, 1, 0, 64, 2, 32, 40, 32), criterion.log_priors))
        with ThreadPoolExecutor(2) as pool:
            fits.append(sgd.train(optimiser, batches, criterion, lambda _: 0.01, 0.0, 0.0, 10, pool))
    assert fits[0] != fits[1] and fits[0] == pytest.approx(fits[1], abs=0.02) and fits[0] > 0.85 * -np.log(40)
