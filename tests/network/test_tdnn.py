from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
from scipy.special import log_softmax

from acrf.crf.shortlists import Shortlists
from acrf.network import sgd
from acrf.network.batches import Example, blended, chunked, plain, some_chunks, thinned, with_gaps
from acrf.network.criteria import FrameCriterion, SequenceCriterion
from acrf.network.tables import Gradients
from acrf.network.tdnn import Network, Pass, Shape
from acrf.search.phone_sequences import Denominator, denominator_sums
from helpers import random_hmm


def example(rng, *shape, states=7):
    labels = rng.integers(states, size=shape)
    features = rng.normal(size=(*shape, 4)).astype(np.float32)
    return Example(features, np.stack([labels % 5, labels // 5 + 5], axis=-1), rng.dirichlet([9, 9], shape), labels)


def network(narrow=0):
    return Network.initial(Shape(4, 7, 6, 32, 3, 8, 7, narrow), np.log(np.full(7, 1 / 7)), np.array([1, 2, 5]))


@pytest.mark.parametrize("narrow", [0, 5])
def test_every_gradient_matches_finite_differences(rng, narrow):
    batch, weights = plain(example(rng, 12, 2)), rng.normal(size=(4, 2, 7))
    scored = slice(1, None, 3)
    parameters = {
        name: values + rng.normal(0, 0.1, values.shape) for name, values in network(narrow).parameters.items()
    }

    def run(changed):
        features = batch.features.astype(float)
        return Pass(parameters | changed, features, batch.shortlists, network().strides, 0.2, np.random.default_rng(1))

    gradients = run({}).gradients(weights, scored)
    assert gradients.keys() == parameters.keys()
    for name, values in parameters.items():
        step = 1e-6 * rng.normal(size=values.shape)
        up, down = (run({name: values + sign * step}).scores(scored) for sign in (1, -1))
        change = (weights * (up - down)).sum() / 2
        assert change == pytest.approx((gradients[name] * step).sum(), rel=1e-4), name


def test_a_frames_scores_reach_as_far_as_the_strides_wherever_it_lies_in_its_group(rng):
    batch = plain(example(rng, 120, 1))
    features, before = batch.features[:, 0], network().scores(batch.features[:, 0], batch.shortlists)
    later = network().scores(features[1:], Shortlists(*(column[1:] for column in batch.shortlists)))
    np.testing.assert_allclose(later[30:-30], before[31:-30], atol=1e-5)
    features[60] += 5
    changed = np.flatnonzero(np.abs(network().scores(features, batch.shortlists) - before).max(axis=1) > 1e-5)
    assert (changed[0], changed[-1]) == (60 - 3 * 8 - 2, 60 + 3 * 8 + 2)


def test_gaps_blank_a_little_of_each_chunk_and_half_of_the_shortlists(rng):
    whole = example(rng, 288, 200)
    gapped = with_gaps(whole, rng)
    heard, listed = gapped.features.any(axis=2), gapped.posteriors.any(axis=2)
    assert np.array_equal(gapped.features[heard], whole.features[heard]) and not (listed & ~heard).any()
    assert 0.92 < heard.mean() < 0.95 and 0.4 < listed.any(axis=0).mean() < 0.6


def test_the_frame_criterion_is_the_blended_log_posterior(rng):
    batch, priors = blended(plain(example(rng, 6, 4)), 1.0, rng), np.log(rng.dirichlet(np.ones(7))).astype("f")
    scores = rng.normal(0, 2, (6, 4, 7)).astype(np.float32)
    targets = (np.eye(7)[batch.states] * batch.shares[:, :, None]).sum(axis=2)
    value, gradient = FrameCriterion(priors)(scores, batch)
    assert value == pytest.approx((targets * log_softmax(scores + priors, axis=2)).sum(), rel=1e-4)
    np.testing.assert_allclose(gradient, targets - np.exp(log_softmax(scores + priors, axis=2)), atol=1e-4)


@pytest.mark.parametrize(("minimum_error", "boost"), [(False, 0.0), (False, 0.5), (True, 0.0)])
def test_sequence_gradients_match_finite_differences(rng, minimum_error, boost):
    hmm, phones = random_hmm(rng, 3, 2), rng.integers(3, size=100)
    alignment = np.repeat((3 * phones[:, None] + np.arange(3)).ravel(), rng.integers(1, 3, 300))
    chunks = example(rng, 30, 2)._replace(states=hmm.states_of(alignment)[1:61].reshape(2, 30).T)
    batch, graph = thinned(plain(chunks), 3, rng), Denominator.of(phones, hmm, 3, 0.01)
    criterion = SequenceCriterion(
        graph=graph,
        monophone_states=hmm.monophone_states,
        scale=0.5,
        minimum_error=minimum_error,
        frame=FrameCriterion(np.zeros(18, "f")),
        frame_weight=0.0,
        tolerance=3,
        boost=boost,
    )
    scores = rng.normal(size=(10, 2, 18)).astype("f")
    value, gradient = criterion(scores, batch)
    for step in (0.3 * gradient, (0.05 * np.sign(gradient) * rng.random(scores.shape)).astype("f")):
        change = (criterion(scores + step, batch)[0] - criterion(scores - step, batch)[0]) / 2
        assert change == pytest.approx((gradient * step).sum(), rel=0.01)
    if minimum_error:  # its value is the expected number of frames in the right phone
        right = hmm.monophone_states // 3 == hmm.monophone_states[batch.states] // 3
        assert value == pytest.approx((denominator_sums(graph, 0.5 * scores)[0] * right).sum(), rel=0.03)


def test_chunks_cover_every_frame(rng):
    frames = np.split(np.arange(1000), [130, 131, 700])
    chunks = list(chunked((Example(part, part, part, part) for part in frames), 12, 4, rng))
    assert set(np.concatenate([chunk.states for chunk in chunks]).ravel()) == set(range(1000))
    assert all(np.isin(np.diff(chunk.states, axis=0), [1, -999]).all() for chunk in chunks)


def test_training_learns_from_the_shortlists_whatever_the_threads():
    results = []
    for threads in (1, 2, 8):
        rng, start = np.random.default_rng(0), network()
        optimiser = sgd.Optimiser.start(start)
        batches = (thinned(plain(example(rng, 12, 12)), 3, rng) for _ in range(601))
        with ThreadPoolExecutor(threads) as pool:
            sgd.train(
                optimiser, batches, FrameCriterion(start.log_priors), lambda _: 0.01, 0.05, 0.0, 20, pool, threads
            )
        test = plain(example(rng, 100, 1))
        results.append(replace(start, parameters=optimiser.averaged).scores(test.features[:, 0], test.shortlists))
    np.testing.assert_array_equal(results[0], results[1])
    assert (results[2].argmax(axis=1) == results[0].argmax(axis=1)).mean() > 0.9
    assert (results[0].argmax(axis=1) == test.states.ravel()).mean() > 0.8  # chance is one in seven


def test_a_batch_that_threads_share_has_the_gradient_of_the_whole(rng):
    whole, slopes, start = plain(example(rng, 12, 4)), rng.normal(size=(12, 4, 7)).astype("f"), network()

    def terms(chunks):
        batch, random = some_chunks(whole, chunks), np.random.default_rng(1)
        forward = Pass(start.parameters, batch.features, batch.shortlists, start.strides, 0.3, random, chunks)
        return dict(forward.backward(slopes[:, chunks]))

    together, apart = [terms(np.ones(4, bool))], [terms(np.array([0, 1, 1, 2]) == part) for part in range(3)]
    together, apart = (Gradients(parts, start.parameters) for parts in (together, apart))
    for name in start.parameters:
        np.testing.assert_allclose(apart[name], together[name], atol=1e-4)


def test_a_failed_pass_leaves_no_thread_waiting(rng):
    batches = [plain(example(rng, 12, 4))] * 6
    with ThreadPoolExecutor(4) as pool, pytest.raises(ZeroDivisionError):
        sgd.train(sgd.Optimiser.start(network()), batches, lambda *_: 1 / 0, lambda _: 0.01, 0.0, 0.0, 20, pool, 4)


@pytest.mark.parametrize("steps", range(6))
@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_training_ends_with_a_nan_at_whatever_step_it_turns_up(rng, steps):
    batches = [plain(example(rng, 12, 4)) for _ in range(40)]
    batches[2 * steps].features[:] = np.nan
    with ThreadPoolExecutor(2) as pool:
        optimiser, criterion = sgd.Optimiser.start(network()), FrameCriterion(network().log_priors)
        assert np.isnan(sgd.train(optimiser, batches, criterion, lambda _: 0.01, 0.0, 0.0, 20, pool))
    assert optimiser.steps <= steps + 2
