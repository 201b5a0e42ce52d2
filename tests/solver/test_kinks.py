"""Minima at kinks are certified, and kinks that are not minima are not. Each answer comes from another method."""

import zlib

import autograd
import autograd.numpy as anp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import linprog, rosen
from scipy.optimize import minimize as scipy_minimize
from scipy.signal import lfilter
from scipy.spatial.distance import pdist

from smoothpen import eq, geq, leq, minimize

TARGET = np.array([3, -2, 0.5, 0.1, -0.3, 1.7])


def solved(result, best, tol=1e-6):
    assert result.success, result.message
    assert abs(result.fun - best) <= tol * max(abs(best), 1e-1)
    assert result.maxcv <= 1e-8


def regression(rows, n, seed=0):
    rng = np.random.default_rng(seed)
    A = rng.normal(size=(rows, n))
    return A, A @ rng.normal(size=n) + rng.normal(size=rows)


def least_bound(A, b, shared):
    """The least sum of |A x − b|, or the least maximum if the rows share one bound."""
    T = np.ones((len(b), 1)) if shared else np.eye(len(b))
    cost = np.append(np.zeros(A.shape[1]), np.ones(T.shape[1]))
    return linprog(cost, np.block([[A, -T], [-A, -T]]), np.append(b, -b), bounds=(None, None)).fun


def symmetric(p):
    k = int(np.sqrt(2 * len(p)))
    upper = np.zeros((k, k))
    upper[np.triu_indices(k)] = p
    return upper + np.triu(upper, 1).T


@pytest.fixture(params=["differences", "jac"])
def solve(request):
    def run(fun, x0, **options):
        return minimize(fun, x0, jac=autograd.grad(fun) if request.param == "jac" else None, autograd=False, **options)

    return run


def test_least_absolute_deviations(solve):
    A, b = regression(40, 4)
    solved(solve(lambda x: anp.sum(anp.abs(anp.dot(A, x) - b)), np.zeros(4)), least_bound(A, b, shared=False))


def test_least_maximum(solve):
    A, b = regression(30, 5)
    solved(solve(lambda x: anp.max(anp.abs(anp.dot(A, x) - b)), np.zeros(5)), least_bound(A, b, shared=True))


@pytest.mark.parametrize(("height", "size", "offset"), [(1, 1, 0), (1e-6, 1, 0), (1e5, 1e3, 0), (1, 1, 1e4)])
def test_lasso_in_any_units(height, size, offset):
    def fun(x):
        return offset + height * (np.sum((x / size - TARGET) ** 2) / 2 + np.abs(x / size).sum())

    result = minimize(fun, size * np.ones(6))
    assert result.success, result.message
    assert_allclose(result.x / size, np.sign(TARGET) * np.maximum(np.abs(TARGET) - 1, 0), atol=1e-3)


def test_a_norm_at_zero(solve):
    def fun(x):
        return anp.sum((x - TARGET) ** 2) / 2 + anp.sqrt(anp.sum(x[2:5] ** 2) + 1e-300)

    solved(solve(fun, np.ones(6)), TARGET[2:5] @ TARGET[2:5] / 2)


@pytest.mark.parametrize("eigenvalues", [(-3, -1, 2), (-3, -1, 2, 4), (-2, -1, -0.5, 3)], ids=str)
def test_a_repeated_eigenvalue_in_a_constraint(eigenvalues):
    k = len(eigenvalues)
    Q = np.linalg.qr(np.random.default_rng(k).normal(size=(k, k)))[0]
    result = minimize(
        lambda p: np.sum((symmetric(p) - Q * eigenvalues @ Q.T) ** 2),
        np.eye(k)[np.triu_indices(k)],
        constraints=geq(lambda p: np.linalg.eigvalsh(symmetric(p)).min()),
    )
    solved(result, np.sum(np.minimum(eigenvalues, 0) ** 2))


def test_a_kinked_objective_on_a_curved_equality(solve):
    pull = np.array([3, 2, 0.5, -0.3])
    result = solve(lambda x: anp.sum(anp.abs(x) - pull * x), [0.5, 0.4, 0.6, 0.5], constraints=eq(lambda x: x @ x - 1))
    solved(result, -np.sqrt(5))
    assert_allclose(result.multipliers, np.sqrt(5) / 2, rtol=1e-3)


def test_a_kinked_equality():
    result = minimize(lambda x: np.sum((x - TARGET) ** 2), np.ones(6), constraints=eq(lambda x: abs(x).sum() - 1.2))
    solved(result, 2 * 1.9**2 + np.sum(TARGET[2:] ** 2))


def test_kinks_in_several_rows_and_the_objective():
    rows = leq(lambda x: [abs(x[0]) + abs(x[2]) - 1, abs(x[1]) + abs(x[3]) - 1])
    result = minimize(lambda x: np.sum((x - TARGET) ** 2) + abs(x[4]), np.ones(6), constraints=rows)
    solved(result, 4 + 1 + 0.25 + 0.01 + 0.09)


def test_an_interpolated_table_with_bounds():
    def cost(x):
        return np.interp(x, [0, 40, 70, 100], [0, 400, 1000, 2200]) @ [1, 1.5, 9]

    solved(minimize(cost, [50, 50, 50], bounds=[(0, 100)] * 3, constraints=eq(lambda x: x.sum() - 140)), 2500)


def test_the_result_holds_the_mean_gradient_and_its_multipliers():
    result = minimize(lambda x: abs(x[0] - 1) + 2 * x[1] - x[2], [3, 1, 0], bounds=[(None, None), (0, 5), (0, 2)])
    solved(result, -2)
    assert_allclose(result.jac + result.bound_multipliers, 0, atol=1e-5)


def test_a_kink_is_met_before_the_run_stalls():
    A, b = regression(40, 4)
    assert minimize(lambda x: np.abs(A @ x - b).sum(), np.zeros(4)).nfev < 350


def test_a_smooth_problem_takes_no_cuts():
    assert all(row["phase"] != "cuts" for row in minimize(rosen, [-1.2, 1, -1.2, 1]).history)


def test_a_logarithm_at_its_bound_is_no_kink():
    costs = np.array([0, 1, 9, 14])
    result = minimize(lambda p: p @ np.log(p) + costs @ p, np.full(4, 0.25), bounds=[(1e-12, 1)] * 4)
    assert result.success and all(row["phase"] != "cuts" for row in result.history)


def test_limits_hold_among_the_cuts():
    A, b = regression(40, 4)
    whole = minimize(lambda x: np.abs(A @ x - b).sum(), np.zeros(4))
    for limit in ({"maxfev": whole.nfev - 30}, {"maxiter": whole.nit - 2}):
        result = minimize(lambda x: np.abs(A @ x - b).sum(), np.zeros(4), autograd=False, **limit)
        assert next(iter(limit)) in result.message and result.history[-1]["phase"] == "cuts"


@pytest.mark.parametrize(("cone", "best"), [(np.linalg.norm, 2**0.5 - 1.6), (max, -0.6)])
def test_a_kink_in_a_corner_hides_no_way_down(cone, best):
    solved(minimize(lambda x: cone(x) - 0.8 * x.sum(), [0, 0], bounds=[(0, 1)] * 2), best)


def nesterov(x):
    return abs(x[0] - 1) / 4 + np.abs(x[1:] - 2 * np.abs(x[:-1]) + 1).sum()


def wolfe(x):
    if x[0] > abs(x[1]):
        return 5 * np.hypot(3 * x[0], 4 * x[1])
    return 9 * x[0] + 16 * abs(x[1]) - min(x[0], 0) ** 9


TRAPS = {  # the function, a start, and its least value
    "Nesterov's, from the trap": (nesterov, [0, -1], 0),
    "Nesterov's, from its valley": (nesterov, [-1, 1], 0),
    "Nesterov's, in three variables": (nesterov, [-0.9, -1.1, -0.8], 0),
    "Wolfe's": (wolfe, [16, 9], -8),
    "Wolfe's, from the trap": (wolfe, [0, 0], -8),
    "a ridge across a valley": (lambda x: abs(x[1]) - abs(x[0]) + x[0] ** 2, [0, 1], -0.25),
    "a tie of three": (lambda x: max(x) + 0.1 * x @ x, [1, 1, 1], -5 / 6),
    "a gentle slope along a kink": (lambda x: 10 * abs(x[0] - x[1]) + 1e-4 * abs(x[0] - 50), [1, 0], 0),
    "a curved valley": (lambda x: 8 * abs(x[0] ** 2 - x[1]) + (1 - x[0]) ** 2, [-1.2, 1], 0),
}


@pytest.mark.parametrize("name", TRAPS)
def test_a_kink_that_is_no_minimum_is_passed(name):
    fun, x0, best = TRAPS[name]
    solved(minimize(fun, x0), best, tol=1e-5)


@pytest.mark.parametrize(
    "fun",
    [
        lambda x: abs(x[1]) - x[0] + 2 * (x[0] >= 1) + 2 * max(x[0] - 2, 0),
        lambda x: abs(x[1]) + 1e-3 * np.floor(1e3 * abs(x[0] - 3)) + 0.1 * abs(x[0] - 2),
    ],
    ids=["jump", "stairs"],
)
def test_jumps_beside_a_kink_claim_nothing_false(fun):
    result = minimize(fun, [0.3, 0.4])
    nearby = result.x + 1e-5 * np.random.default_rng(0).uniform(-1, 1, (200, 2)) * [1, 0]
    assert min(map(fun, nearby)) >= result.fun - 1e-7 if result.success else "jump" in result.message


def test_noise_on_a_kink_claims_nothing_false():
    A, b = regression(40, 4)
    result = minimize(lambda x: float(np.float32(np.abs(A @ x - b).sum())), np.zeros(4))
    assert not result.success or result.fun < (1 + 1e-4) * least_bound(A, b, shared=False)


@pytest.mark.parametrize("noise", [1e-6, 0])
@pytest.mark.parametrize("name", ["a gentle slope along a kink", "three bowls"])
def test_long_differences_across_a_kink_claim_nothing_false(name, noise):
    def bowls(x):
        return max(x[0] ** 2 + x[1] ** 4, (2 - x[0]) ** 2 + (2 - x[1]) ** 2, 2 * np.exp(x[1] - x[0]))

    fun, x0, best = TRAPS.get(name, (bowls, [1, -0.1], 1.9522245))

    def blurred(x):
        error = noise * np.random.default_rng(zlib.crc32(x.tobytes())).uniform(-1, 1)
        return fun(x) + error if noise else float(np.float32(fun(x)))

    result = minimize(blurred, x0)
    assert fun(result.x) < best + 5e-4 if result.success else "kink" in result.message


@pytest.mark.parametrize("units", [1e-4, 1e5, np.geomspace(1e-3, 1e3, 4)], ids=["small", "large", "mixed"])
def test_least_absolute_deviations_in_any_units(units):
    A, b = regression(40, 4)
    solved(minimize(lambda x: np.abs(A @ (x / units) - b).sum(), np.zeros(4)), least_bound(A, b, shared=False))


@pytest.mark.parametrize("seed", [0, 1])
def test_a_cubic_in_calendar_years_is_right_or_claims_nothing(seed):
    years = np.arange(1990.0, 2021)
    centred = (years - 2005) / 15
    sales = 100 + 300 * np.tanh(1.5 * centred + 0.5) + np.random.default_rng(seed).normal(0, 8, len(years))
    best = least_bound(np.vander(centred, 4), sales, shared=True)
    raw = minimize(lambda p: np.abs(np.polyval(p, years) - sales).max(), np.zeros(4))
    assert not raw.success or raw.fun < (1 + 1e-4) * best
    solved(minimize(lambda p: np.abs(np.polyval(p, centred) - sales).max(), np.zeros(4)), best)


def test_more_kinks_than_variables_meet_at_the_answer():
    A, _ = regression(10, 20)
    b = A[:, :2] @ [1, 2]
    best = least_bound(np.vstack([A, 0.6 * np.eye(20)]), np.append(b, np.zeros(20)), shared=False)
    solved(minimize(lambda x: np.abs(A @ x - b).sum() + 0.6 * np.abs(x).sum(), np.zeros(20)), best, tol=2e-6)


def test_the_least_of_many_concave_pieces():
    start = np.array([0.1, 0.2, 0.8, 0.1, 0.9, 0.7, 0.2, 0.9, 0.4, 0.6])
    solved(minimize(lambda x: -pdist(x.reshape(5, 2)).min(), start, bounds=[(0, 1)] * 10), -(0.5**0.5))


@pytest.mark.parametrize("seed", [4, 8, 9])
def test_a_narrow_way_down_from_a_concave_kink_is_found(seed):
    solved(minimize(nesterov, -1 + 0.3 * np.random.default_rng(seed).normal(size=3)), 0, tol=1e-5)


def test_a_corner_where_every_difference_is_zero():
    solved(minimize(lambda x: -x.min(), np.zeros(3), bounds=[(0, 1)] * 3), -1)


def tarch(days, seed):
    """Simulated returns, and the arguments that fit their mean and a volatility that follows the absolute shocks."""
    returns, sigma = np.zeros(days), 1.0
    for day, draw in enumerate(np.random.default_rng(seed).normal(size=days)):
        returns[day] = shock = sigma * draw
        sigma = 0.05 + 0.04 * abs(shock) + 0.15 * max(-shock, 0) + 0.86 * sigma

    def minus_log_likelihood(p):
        shocks = returns - p[0]
        pushes = p[1] + p[2] * np.abs(shocks[:-1]) + p[3] * np.maximum(-shocks[:-1], 0)
        sigmas = lfilter([1], [1, -p[4]], np.append(returns.std(), pushes))
        return np.sum(np.log(2 * np.pi * sigmas**2) + (shocks / sigmas) ** 2) / 2

    start, bounds = [returns.mean(), 0.05, 0.05, 0.1, 0.85], [(None, None), (1e-6, 10), (0, 1), (0, 2), (0, 1)]
    return returns, {"fun": minus_log_likelihood, "x0": start, "bounds": bounds}


@pytest.mark.parametrize(("days", "seed"), [(150, 63), (250, 25), (250, 37), (250, 61), (500, 26), (500, 29)])
def test_a_faint_kink_in_a_steep_likelihood_is_certified_soon(days, seed):
    """The best mean of each of these series is one of its returns."""
    returns, fit = tarch(days, seed)
    result = minimize(**fit)
    solved(result, scipy_minimize(**fit, method="SLSQP", options={"ftol": 1e-9}).fun)
    assert np.abs(returns - result.x[0]).min() < 1e-4
    assert result.nfev < 1100
