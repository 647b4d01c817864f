from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from acrf.crf.linear import LinearCrf
from acrf.network import sgd
from acrf.network.batches import Example, plain, thinned
from acrf.network.criteria import FrameCriterion
from acrf.network.factorised import FactorisedCrf, FactorisedPass, FactorisedShape
from acrf.network.tables import Gradients
from acrf.network.tdnn import Network, Shape
from acrf.training.sequences import unweighted, weighted

SHAPE = FactorisedShape(gaussians=7, features=4, context=2, embedding=6, rank=5, states=7)


def batch_of(rng, *shape):
    labels = rng.integers(7, size=shape)
    gaussians = np.stack([labels % 5, labels // 5 + 5], axis=-1)
    return plain(Example(rng.normal(size=(*shape, 4)), gaussians, rng.dirichlet([9, 9], shape), labels))


def random_tables(rng):
    return {name: rng.normal(size=table.shape) for name, table in FactorisedCrf.initial(SHAPE).parameters.items()}


def test_its_scores_are_those_of_the_full_table_and_the_first_order_terms(rng):
    """It is longer than a block, and the papers' model stands for the table."""
    batch, tables = batch_of(rng, 1100, 1), {name: t.astype("f") for name, t in random_tables(rng).items()}
    embedding, slopes = np.split(tables["linear_embedding"], [6], axis=1)
    by_offset = tables["linear_offsets"][::-1] @ tables["linear_output"]
    full = np.einsum("ge,jes->gjs", embedding, by_offset)
    expected = LinearCrf(7, 2, 7, np.arange(full.size), full.ravel()).scores(batch.shortlists)
    for t, (gaussians, posteriors) in enumerate(zip(*batch.shortlists)):
        for u in range(max(t - 2, 0), min(t + 3, 1100)):
            expected[u] += (posteriors @ slopes[gaussians] * batch.features[t, 0]) @ by_offset[u - t + 2, :4]
    found = FactorisedCrf(tables).scores(batch.features[:, 0], batch.shortlists)
    np.testing.assert_allclose(found, expected + tables["linear_output_bias"], atol=1e-3)


def test_every_gradient_matches_finite_differences(rng):
    batch, weights, tables = batch_of(rng, 12, 2), rng.normal(size=(4, 2, 7)), random_tables(rng)
    scored = slice(1, None, 3)

    def run(changed):
        return FactorisedPass(tables | changed, batch.features.astype(float), batch.shortlists)

    (forward := run({})).scores(scored)
    gradients = Gradients([dict(forward.backward(weights))], tables)
    for name, values in tables.items():
        step = 1e-6 * rng.normal(size=values.shape)
        up, down = (run({name: values + sign * step}).scores(scored) for sign in (1, -1))
        assert (weights * (up - down)).sum() / 2 == pytest.approx((gradients[name] * step).sum(), rel=1e-4), name


def test_as_one_crf_both_parts_learn_whatever_the_threads():
    priors = np.log(np.full(7, 1 / 7, "f"))
    models = [Network.initial(Shape(4, 7, 6, 32, 1, 8, 7), priors), FactorisedCrf.initial(SHAPE)]
    results = []
    for threads in (1, 2):
        rng, optimiser = np.random.default_rng(0), sgd.Optimiser.start(*weighted(models))
        batches = (thinned(batch_of(rng, 12, 12), 3, rng) for _ in range(400))
        with ThreadPoolExecutor(threads) as pool:
            sgd.train(optimiser, batches, FrameCriterion(priors), lambda _: 0.01, 0.0, 0.0, 20, pool, threads)
        test = batch_of(rng, 100, 1)
        results.append([m.scores(test.features[:, 0], test.shortlists) for m in unweighted(models, optimiser.averaged)])
    np.testing.assert_array_equal(*results)
    network, linear = results[0]
    assert ((network + linear).argmax(axis=1) == test.states.ravel()).mean() > 0.8  # chance is one in seven
    assert (linear.argmax(axis=1) == test.states.ravel()).mean() > 0.5
