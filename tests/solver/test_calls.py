"""Calls are spent as if each took a minute."""

import subprocess
import sys
from functools import partial

import numpy as np
import pytest
import scipy.optimize
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.optimize import NonlinearConstraint, rosen, rosen_der
from scipy.signal import lfilter

from smoothpen import geq, minimize


def volatility_fit(seed):
    """The likelihood of a GARCH model: large, steep, and summed from thousands of rounded terms."""
    variance, returns = 1.0, []
    for shock in np.random.default_rng(seed).normal(size=3000):
        returns.append(np.sqrt(variance) * shock)
        variance = 0.05 + 0.1 * returns[-1] ** 2 + 0.85 * variance
    squares = np.square(returns)

    def fun(p):
        variances = lfilter([1], [1, -p[2]], p[0] + p[1] * squares[:-1], zi=[p[2]])[0]
        return np.sum(np.log(variances) + squares[1:] / variances)

    return {"fun": fun, "x0": [0.1, 0.05, 0.8], "bounds": [(1e-3, 1)] * 3}


@pytest.mark.parametrize("seed", range(8))
def test_a_likelihood_is_fitted_to_its_rounding_error(seed):
    fit = volatility_fit(seed)
    result, peer = minimize(**fit), scipy.optimize.minimize(**fit, method="SLSQP", options={"ftol": 1e-12})
    assert result.success and result.fun <= peer.fun + 1e-8


@pytest.mark.parametrize("x0", [[3, 4], [-2, 7], [10, 0.5]], ids=str)
def test_a_quadratic_is_solved_to_seven_digits(x0):
    assert_allclose(minimize(lambda x: (x[0] - 1) ** 2 + (x[1] - 1) ** 2, x0).x, 1, rtol=1e-7)


def test_ordinary_variables_at_zero_cost_two_calls_in_all():
    rng = np.random.default_rng(0)
    features, labels = rng.normal(3, 5, (200, 10)), rng.random(200) < 0.5

    def loss(w):
        return np.sum(np.logaddexp(0, features @ w) - labels * (features @ w))

    result = minimize(loss, np.zeros(10), jac=lambda w: (1 / (1 + np.exp(-features @ w)) - labels) @ features)
    assert result.success and result.history[0]["nfev"] == 3


def test_a_variable_that_looked_like_an_offset_may_travel_far():
    def fun(x):
        return np.exp(1e6 - x[0]) + np.log(x[0] / 1e11) ** 2 + x[1] ** 2

    result = minimize(fun, [1e6, 1], bounds=[(1e6 - 5, None), (None, None)])
    assert result.success and result.x[0] == pytest.approx(1e11, rel=1e-4)


def test_a_run_that_closed_in_fast_ends_on_its_last_step():
    result = minimize(rosen, [-1.2, 1], jac=rosen_der, constraints=geq(lambda x: 1 - x @ x, lambda x: -2 * x))
    assert result.success and result.nfev == result.history[-1]["nfev"]


def test_a_pole_outside_the_constraints_is_not_taken_for_noise():
    weights = np.arange(1, 21)

    def bump(x):
        return -abs(np.sum(np.cos(x) ** 4) - 2 * np.prod(np.cos(x) ** 2)) / np.sqrt(weights @ x**2 + 1e-30)

    rows = geq(lambda x: [np.prod(x) - 0.75, 150 - x.sum()])
    assert minimize(bump, np.full(20, 4.5), bounds=[(1e-16, 10)], constraints=rows).success


@pytest.mark.parametrize("step", ["dense", "sparse", "barrier"])
@pytest.mark.parametrize("limit", [{}, {"maxfev": 5}, {"exactly_feasible": True}], ids=str)
def test_every_kind_of_step_calls_a_model_in_order(step, limit):
    target, last = np.linspace(1, 2, 12), {}

    def after(earlier, name, function):
        def call(x):
            assert all(np.array_equal(last[one], x) for one in earlier)
            last[name] = x.copy()
            return function(x)

        return call

    rows = after("f", "c", lambda x: x[1:] ** 2 + x[:-1] ** 2)
    jacobian = after("fcg", "J", lambda x: sparse.diags_array([2 * x[:-1], 2 * x[1:]], offsets=[0, 1], shape=(11, 12)))
    fun, jac = after("", "f", lambda x: np.cosh(x - target).sum()), after("fc", "g", lambda x: np.sinh(x - target))
    constraint = NonlinearConstraint(rows, -np.inf, 2, jacobian)
    result = minimize(fun, np.zeros(12), jac=jac, constraints=constraint, step=step, **limit)
    assert result.success or "maxfev" in limit
    assert np.array_equal(last["f"], result.x) and np.array_equal(last["c"], result.x)


def test_a_worker_does_not_import_scipy():
    script = "import sys, smoothpen._common.pool; sys.exit('scipy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0


@pytest.mark.parametrize("solve", [minimize, partial(scipy.optimize.minimize, method=minimize)])
def test_a_value_that_brings_its_gradient_is_not_spent_on_a_second_look(solve):
    rosen, slope, start = scipy.optimize.rosen, scipy.optimize.rosen_der, np.zeros(10)
    together, apart = solve(lambda x: (rosen(x), slope(x)), start, jac=True), solve(rosen, start, jac=slope)
    assert together.success and np.allclose(together.x, 1, atol=1e-5)
    assert together.nfev < 0.9 * apart.nfev


def test_a_wrong_jac_is_named_beside_a_linear_row():
    rows = scipy.optimize.LinearConstraint(np.eye(2), ub=9)
    result = minimize(lambda x: x @ x, [1, 2], jac=lambda x: 2 * x - [1, 0], constraints=rows)
    assert not result.success and "looks wrong" in result.message
