"""Success must be true on code as people write it: with caches, frames, rounding, poor units and noise."""

import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp
from scipy.optimize import NonlinearConstraint, rosen

from smoothpen import eq, geq, leq, minimize

YEARS = np.arange(1995.0, 2021)
SALES = 40 + 25 * np.tanh((YEARS - 2006) / 6) + np.cos(7 * YEARS)


def test_an_ordinary_problem_sees_only_plain_arrays():
    seen = set()

    def cost(w):
        seen.add((type(w), w.dtype, w.shape))
        return (pd.Series(w) ** 2).sum()

    result = minimize(cost, np.ones(6), constraints=eq(lambda w: np.dot(w, np.arange(6)) - 55))
    assert result.success and seen == {(np.ndarray, np.dtype(float), (6,))}
    assert_allclose(result.x, np.arange(6), atol=1e-5)


@pytest.mark.parametrize("autograd", [None, True, False])
def test_a_swallowed_error_hides_no_constraint(autograd):
    def room(x):
        try:
            return 2 - math.hypot(x[0], x[1])
        except Exception:
            return 0.0

    result = minimize(lambda x: (x[0] - 3) ** 2 + (x[1] - 4) ** 2, [0.1, 0], constraints=geq(room), autograd=autograd)
    assert result.success
    assert_allclose(result.x, [1.2, 1.6], atol=1e-5)


@pytest.mark.parametrize("degree", [1, 2, 3, 4, 5, 6])
def test_a_fit_in_calendar_years_is_right_or_says_to_rescale(degree):
    least = np.sum((np.polynomial.Polynomial.fit(YEARS, SALES, degree)(YEARS) - SALES) ** 2)
    result = minimize(lambda p: np.sum((np.polyval(p, YEARS) - SALES) ** 2), np.zeros(degree + 1))
    assert result.fun <= 1.001 * least if result.success else "Rescale" in result.message
    assert result.success or degree > 3


def test_an_equality_that_is_an_identity_blocks_nothing():
    identity = eq(lambda x: np.sum(x / x.sum()) - 1)
    result = minimize(lambda x: np.sum((x - [1, 2, 3]) ** 2), [0.3, 0.1, 0.7], constraints=identity)
    assert result.success
    assert_allclose(result.x, [1, 2, 3], atol=1e-4)


@pytest.mark.parametrize("blur", [np.float32, lambda value: round(value, 6)], ids=["single", "rounded"])
def test_coarse_values_hide_no_slope_of_a_large_variable(blur):
    result = minimize(lambda x: float(blur(5 + (x[0] - 1) ** 2 + (x[1] / 1e6 - 2) ** 2)), [1, 0])
    assert result.success
    assert_allclose(result.x, [1, 2e6], rtol=1e-2)


@pytest.mark.parametrize("digits", [3, 4, 5])
def test_one_rounded_term_hides_no_slope(digits):
    result = minimize(lambda x: (x[0] - 1) ** 2 + round((x[1] - 2) ** 2, digits), [3, 0])
    assert result.success and result.fun < 2e-3


@pytest.mark.filterwarnings("ignore:divide by zero")
def test_a_pole_on_a_bound_is_no_minimum():
    result = minimize(lambda x: np.log(x[0] - 1) + x[1] ** 2, [2, 1], bounds=[(1, 5), (None, None)])
    assert result.status == 3


def noisy(fun, deviation):
    rng = np.random.default_rng(0)
    return lambda x: fun(x) + rng.normal(0, deviation)


def test_default_tolerances_widen_to_the_noise_and_the_message_says_so():
    result = minimize(noisy(rosen, 1e-6), [-1.2, 1])
    assert result.success and rosen(result.x) < 1e-4
    assert "as far as noise allows" in result.message and "fun is noisy" in result.message


def test_tolerances_that_the_user_set_never_widen():
    assert not minimize(noisy(rosen, 1e-6), [-1.2, 1], optimality_tol=1e-7).success
    circle = eq(noisy(lambda x: x @ x - 1, 1e-6))
    assert not minimize(np.sum, [1, 0], constraints=circle, feasibility_tol=1e-12).success


def test_too_much_noise_ends_the_run_soon_and_is_named():
    wobbly = eq(noisy(lambda x: x @ x - 1, 0.05), name="wobbly")
    result = minimize(np.sum, [1, 0], constraints=wobbly)
    assert not result.success and result.nfev < 2000
    assert "wobbly is noisy" in result.message


def test_a_noisy_row_that_starts_far_inside_its_limit_still_binds():
    budget = leq(lambda x: float(np.float32(x[0] + 2 * x[1])) - 400)
    result = minimize(lambda x: -x[0] * x[1], [1, 1], bounds=[(0, None)] * 2, constraints=budget)
    assert result.success
    assert_allclose(result.x, [200, 100], rtol=1e-2)


@pytest.mark.parametrize("rtol", [1e-3, 1e-5])
def test_shooting_with_an_adaptive_ode_solver(rtol):
    knots = np.linspace(0, 4, 4)

    def miss(torques):
        def rates(t, state):
            return [state[1], np.interp(t, knots, torques) - math.sin(state[0])]

        return solve_ivp(rates, (0, 4), [1, 0], rtol=rtol, atol=rtol / 1e3).y[:, -1]

    result = minimize(lambda u: u @ u, np.zeros(4), constraints=eq(miss))
    assert result.success and np.abs(miss(result.x)).max() < 1e-6
    assert result.fun == pytest.approx(0.5366, rel=0.05)  # by SLSQP, with the ODE solved to 1e-10


LOUD = 1e-2
BLURS = {
    "none": lambda values, rng: values,
    "single": lambda values, rng: np.float32(values).astype(float),
    "rounded": lambda values, rng: np.round(values, 7),
    "noise": lambda values, rng: values + rng.normal(0, 1e-6, np.shape(values)),
    "loud": lambda values, rng: values + rng.normal(0, LOUD, np.shape(values)),
}


def disguised(seed, n, spread, shift, blur):
    """A convex problem whose minimum is 0, in other units and about another origin. Also its true values."""
    rng = np.random.default_rng(seed)
    answer, root, normals = rng.normal(size=n), rng.normal(size=(n, n)), rng.normal(size=(2, n))
    hessian, tilt = root @ root.T + np.eye(n), -rng.uniform(0.2, 2) * normals[0]
    units, origin = 10 ** rng.uniform(-spread, spread, n), shift * rng.normal(size=n)
    height, row_heights = 10 ** rng.uniform(-spread, spread), 10 ** rng.uniform(-spread, spread, 2)

    def truth(z):
        d = z * units - origin - answer
        return np.append(d @ hessian @ d / 2 + tilt @ d, normals @ d + 0.3 * (d @ d) - [0, 1])

    problem = {
        "fun": lambda z: height * BLURS[blur](truth(z)[0], rng),
        "x0": (origin + answer + rng.normal(size=n)) / units,
        "constraints": NonlinearConstraint(lambda z: row_heights * BLURS[blur](truth(z)[1:], rng), -np.inf, 0),
    }
    return problem, truth


@settings(max_examples=80, deadline=None, derandomize=True, database=None)
@given(
    st.integers(0, 2**31),
    st.integers(1, 5),
    st.sampled_from([0, 2, 5]),
    st.sampled_from([0, 10, 1e4]),
    st.sampled_from(list(BLURS)),
)
def test_in_any_disguise_a_run_is_right_or_claims_nothing(seed, n, spread, shift, blur):
    problem, truth = disguised(seed, n, spread, shift, blur)
    result = minimize(**problem)
    f, *rows = truth(result.x)
    if result.success and blur == "loud":
        assert "as far as noise allows" in result.message and max(f, *rows) <= 10 * LOUD
    elif result.success:
        assert f <= 1e-3 and max(rows) <= 1e-4, result.message


@pytest.mark.parametrize("blur", ["none", "single", "rounded", "noise"])
def test_claiming_nothing_is_rare(blur):
    assert sum(minimize(**disguised(seed, 3, 2, 0, blur)[0]).success for seed in range(10)) >= 9


@pytest.mark.parametrize("kind", [eq, leq])
@pytest.mark.parametrize("seed", [0, 1, 2, 29, 53, 69])  # the last three meet multipliers that cancel
def test_a_noisy_balance_that_follows_from_the_others_does_no_harm(kind, seed):
    rng = np.random.default_rng(seed)
    plan, prices = rng.uniform(0.2, 2, (2, 3)), rng.uniform(1, 3, 6)

    def cost(x):
        return prices @ (x + 0.3 * x**2)

    def balances(x):  # as inequalities: at most the supplies, and at least the demands
        change = x.reshape(2, 3) - plan
        return np.append(change.sum(axis=1), -change.sum(axis=0))

    task = {"fun": cost, "x0": np.ones(6), "bounds": [(0, None)] * 6}
    exact = minimize(**task, constraints=eq(balances))
    result = minimize(**task, constraints=kind(lambda x: balances(x) + rng.uniform(-1e-6, 1e-6, 5)))
    assert exact.success and result.success and result.fun == pytest.approx(exact.fun, rel=1e-5)
    assert np.abs(result.multipliers).max() < 100


@pytest.mark.parametrize("seed", [61, 71, 179])
def test_rounded_values_beside_an_offset_hide_no_slope(seed):
    problem, truth = disguised(seed, 3 + seed % 3, 5, 1e4, "rounded")
    result = minimize(**problem)
    assert not result.success or truth(result.x)[0] <= 1e-3


@pytest.mark.parametrize("n", [10, 24, 30, 36])
def test_a_product_does_not_fall_back_onto_its_plateau(n):
    ball = NonlinearConstraint(lambda x: np.sum(x**2), 0, 1)
    result = minimize(lambda x: -np.prod(x), np.full(n, (3 * n) ** -0.5), bounds=[(0, 4)] * n, constraints=ball)
    assert result.success
    assert_allclose(result.x, n**-0.5, rtol=1e-3)
