import numpy as np
import pytest
from scipy import sparse
from scipy.spatial.distance import cdist
from sklearn.base import clone
from sklearn.datasets import make_moons
from sklearn.linear_model import LogisticRegression

import acrf
from acrf.maxent.optimisers import METHODS, optimise
from acrf.maxent.problem import MaxEnt
from acrf.maxent.scaling import signed_log_ratio
from acrf.maxent.sparse_kernels import SparseKernels


def problem(rng, signed=True, **penalties):
    labels = rng.integers(3, size=60)
    features = rng.normal(size=(60, 5)) + np.eye(5)[labels]
    return MaxEnt(features if signed else np.abs(features), labels, np.ones((5, 3), bool), **penalties)


def test_the_gradient_matches_finite_differences(rng):
    task, weights, step = problem(rng, l1=0.7, l2=0.3), rng.normal(size=(5, 3)), 1e-6 * rng.normal(size=(5, 3))
    change = (task.objective(weights + step) - task.objective(weights - step)) / 2
    assert change == pytest.approx((task.gradient(weights) * step).sum(), rel=1e-5)


def test_the_signed_ratio_solves_its_quadratic(rng):
    observed, (positive, negative) = rng.normal(size=50), rng.uniform(0.01, 3, (2, 50))
    x = np.exp(signed_log_ratio(observed, positive, negative))
    np.testing.assert_allclose(positive * x - negative / x, observed)


@pytest.mark.parametrize("method", ["IS", "GIIS"])
@pytest.mark.parametrize("penalties", [{}, {"l1": 2.0}, {"l2": 1.0}])
def test_exact_scaling_never_lowers_its_objective(method, penalties):
    for seed in range(6):
        task = problem(np.random.default_rng(seed), signed=seed % 2, **penalties)
        values = [task.objective(weights) for weights in optimise(task, method, 15)]
        assert np.diff(values).min() > -1e-9 and values[-1] > values[0] + 1


@pytest.mark.parametrize("method", METHODS)
def test_every_method_nears_scikit_learns_optimum(rng, method):
    task, slack = problem(rng, l2=2.0), 1.0 if method == "IS-online" else 0.1  # from 22 at the start
    best = LogisticRegression(C=0.25, fit_intercept=False, tol=1e-8).fit(task.features, task.labels).coef_.T
    assert task.objective(optimise(task, method, 60)[-1]) == pytest.approx(task.objective(best), abs=slack)


@pytest.mark.parametrize("method", ["IS", "AIS-adaptive", "GRA-adaptive", "CG", "L-BFGS"])
def test_l1_zeroes_the_weights_that_scikit_learn_does(rng, method):
    task = problem(rng, l1=4.0)
    peer = LogisticRegression(C=0.25, l1_ratio=1, solver="saga", fit_intercept=False, tol=1e-7, max_iter=9999)
    best = peer.fit(task.features, task.labels).coef_.T
    assert (best == 0).sum() > 5
    np.testing.assert_allclose(optimise(task, method, 100)[-1], best, atol=0.02)


def test_unconnected_weights_stay_zero_and_sparse_features_do_as_dense(rng):
    dense, connected = problem(rng), rng.random((5, 3)) < 0.6
    for method in METHODS:
        first, second = (
            optimise(MaxEnt(features, dense.labels, connected), method, 3)[-1]
            for features in (dense.features, sparse.csr_array(dense.features))
        )
        assert not first[~connected].any() and np.allclose(first, second, atol=1e-6)


def test_sparse_kernels_keep_the_nearest_points(rng):
    points, labels, queries = rng.normal(size=(80, 3)), rng.integers(4, size=80), rng.normal(size=(9, 3))
    full = np.exp(-cdist(queries, points, "sqeuclidean") / 8)
    expected = full * (full >= np.sort(full, axis=1)[:, -25:-24])
    np.testing.assert_allclose(SparseKernels(points, labels, 2.0, 25)(queries).toarray(), expected)
    one_tree = SparseKernels(points, labels, 2.0, 25, trees=1)(queries).toarray()
    assert all(len(set(labels[row > 0])) == 1 for row in one_tree)


def test_the_kernel_machine_learns_a_curved_boundary_from_few_points():
    points, labels = make_moons(400, noise=0.15, random_state=0)
    names = np.array(["upper", "lower"])[labels]
    machine = acrf.KernelMachine(sigma=0.4, bic_weight=0.5).fit(points[:200], names[:200])
    assert machine.score(points[200:], names[200:]) > 0.95 and len(machine.import_vectors_) < 20
    np.testing.assert_allclose(machine.predict_proba(points).sum(axis=1), 1)
    looser = clone(machine).set_params(bic_weight=0.02).fit(points[:200], names[:200])
    assert len(looser.import_vectors_) > len(machine.import_vectors_)


def test_the_curvature_matches_finite_differences_and_newton_needs_few_steps(rng):
    task, (weights, step) = problem(rng, l2=0.3), rng.normal(size=(2, 5, 3))
    change = (task.gradient(weights + 1e-6 * step) - task.gradient(weights - 1e-6 * step)) / 2e-6
    np.testing.assert_allclose(task.curvature(task.posteriors(weights), step), -change, atol=1e-5)
    assert np.abs(task.gradient(optimise(task, "Newton", 7)[-1])).max() < 1e-5


def test_aic_is_bic_at_one_weight_and_a_bias_decides_far_from_all_points():
    points, labels = make_moons((150, 30), noise=0.15, random_state=0)
    by_aic = acrf.KernelMachine(sigma=0.4, criterion="AIC").fit(points, labels)
    by_bic = acrf.KernelMachine(sigma=0.4, bic_weight=2 / np.log(180)).fit(points, labels)
    np.testing.assert_array_equal(by_aic.import_vectors_, by_bic.import_vectors_)
    assert by_aic.predict_proba([[50, 50]])[0, 0] == 0.5
    biased = clone(by_aic).set_params(bias=True).fit(points, labels)
    assert biased.predict_proba([[50, 50]]).max() > 0.7 and biased.score(points, labels) > 0.95
