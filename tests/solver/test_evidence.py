"""What a verdict rests on, what the result lets a user check, and what happens to faulty input."""

import autograd.numpy as anp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.optimize import LinearConstraint, OptimizeWarning, linprog, rosen, rosen_der, rosen_hess

import smoothpen
from smoothpen import eq, leq, minimize

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")


def bowl(x):
    return np.sum((x - [3, 1]) ** 2)


@pytest.mark.parametrize("maxiter", [1, 3, 100])
@pytest.mark.parametrize("jac", [None, rosen_der])
def test_the_optimality_can_be_recomputed(maxiter, jac):
    A, high = np.array([[1.0, 2, 1]]), np.array([np.inf, np.inf, 0.1])
    bounds = [(None, limit) for limit in high]
    result = minimize(rosen, [-1, 0, 0], jac=jac, bounds=bounds, constraints=LinearConstraint(A, ub=1), maxiter=maxiter)
    terms, held = result.optimality_terms, result.bound_multipliers != 0
    residual = np.maximum(np.abs(result.jac + result.multipliers @ A), terms["gradient_error"])
    by_bound = residual[held] * (high - result.x)[held] / terms["gap_scale"]
    gap = np.abs(result.multipliers * result.constraints[0]["slack"]).sum() / terms["gap_scale"]
    assert max(*(residual / terms["gradient_scale"])[~held], *by_bound, gap) == pytest.approx(result.optimality)


@pytest.mark.parametrize("pads", [0, 17, 60, 150])
def test_a_narrow_valley_is_checked_among_any_number_of_variables(pads):
    years = np.arange(1990.0, 2015)
    sales = 5 * np.tanh((years - 2000) / 4) + np.cos(years)
    least = np.sum((np.polynomial.Polynomial.fit(years, sales, 3)(years) - sales) ** 2)

    def fun(p):
        return np.sum((np.polyval(p[:4], years) - sales) ** 2) + np.sum((p[4:] - 1) ** 2)

    result = minimize(fun, np.append(np.zeros(4), np.ones(pads)))
    assert not result.success or result.fun < 1.001 * least


@pytest.mark.parametrize("kink", [lambda x: 0.0, lambda x: anp.abs(x[2] - 1)], ids=["smooth", "kink"])
@pytest.mark.parametrize("pads", [0, 12])
def test_a_saddle_off_the_axes_is_left(kink, pads, wrap):
    def fun(x):
        return x[0] * x[1] + (x[0] ** 4 + x[1] ** 4) / 4 + anp.sum((x[2:] - 1) ** 2) + kink(x)

    result = minimize(wrap(fun), np.append([0, 0, 3], np.zeros(pads)))
    assert result.success and result.fun == pytest.approx(-0.5, abs=1e-5)


@pytest.mark.parametrize("n", [5, 25])
def test_a_tiny_product_is_judged_on_its_own_scale(n):
    ball = leq(lambda x: x @ x - 1)
    result = minimize(lambda x: -np.prod(x), np.full(n, 0.5 / n**0.5), bounds=[(0, 3)], constraints=ball)
    assert result.success and result.fun == pytest.approx(-(n ** (-n / 2)), rel=1e-5, abs=0)


@pytest.mark.parametrize("n", [21, 28, 29, 31, 33])
def test_a_plateau_above_the_start_is_no_success(n):
    """Where two factors of a product are zero, so are all its slopes."""
    start, ball = np.full(n, 0.5 / n**0.5), leq(lambda x: x @ x - 1)
    result = minimize(lambda x: -np.prod(x), start, bounds=[(0, 3)], constraints=ball)
    assert result.fun < -np.prod(start)
    assert not result.success or result.fun == pytest.approx(-(n ** (-n / 2)), rel=1e-5, abs=0)


@pytest.mark.parametrize("fun", [lambda x: np.exp(-x[0]), lambda x: 1 / x[0]])
def test_an_objective_that_only_tends_to_zero_is_not_unbounded(fun):
    result = minimize(fun, [1], bounds=[(0.1, None)])
    assert result.success and result.fun < 1e-12


@pytest.mark.parametrize("height", [1, 1e3])
def test_rounding_among_fixed_variables_is_no_conflict(height):
    total = eq(lambda x: height * (x[0] + x[1] - 0.9))
    assert 0.7 + 0.2 != 0.9
    assert minimize(lambda x: x[2] ** 2, [0, 0, 1], bounds=[(0.7, 0.7), (0.2, 0.2), (-5, 5)], constraints=total).success


@pytest.mark.parametrize("goal", [1.1 + 1.6j, 1.8 + 1.2j, 0.7 + 2.3j])
def test_a_norm_that_must_be_zero(goal):
    def miss(angles):
        return np.exp(1j * np.cumsum(angles)).sum() - goal

    task = {"fun": lambda angles: angles @ angles, "x0": [0.2, 0.5, 0.3]}
    by_norm = minimize(**task, constraints=eq(lambda angles: abs(miss(angles))))
    by_parts = minimize(task["fun"], by_norm.x, constraints=eq(lambda angles: [miss(angles).real, miss(angles).imag]))
    assert by_norm.success and by_norm.fun == pytest.approx(by_parts.fun, rel=1e-5)


def test_a_cosine_that_must_be_one():
    result = minimize(bowl, [0.4, 0.2], constraints=eq(lambda x: np.cos(x[0] - x[1]) - 1))
    assert result.success and result.fun == pytest.approx(2, abs=1e-3)


def test_a_tolerance_out_of_reach_points_to_ftol():
    result = minimize(lambda x: (x[0] ** 2 - 2) ** 2, [1], jac=lambda x: 4 * x * (x**2 - 2), tol=1e-30)
    assert not result.success and "meets the default tolerances" in result.message and "ftol" in result.message
    assert "violation" not in result.message


def test_three_points_are_used_from_the_start():
    result = minimize(lambda x: np.exp(5 * x[0]) - x[0], [1.0], jac="3-point", maxiter=0)
    assert result.jac[0] == pytest.approx(5 * np.exp(5) - 1, rel=1e-9)


@pytest.mark.parametrize("seed", range(20))
def test_the_gradient_is_right_beside_a_bound(seed):
    rng = np.random.default_rng(seed)
    cost, weights = rng.normal(size=5), rng.uniform(0.1, 1, 5)
    budget = leq(lambda x: weights @ (x - 1))
    result = minimize(lambda x: cost @ x + 1e4, rng.uniform(0.3, 2, 5), bounds=[(0.3, 2)], constraints=budget)
    assert result.success
    assert_allclose(result.jac, cost, atol=1e-2)


@pytest.mark.parametrize("factor", [0, 1e3, -1])
@pytest.mark.parametrize("form", ["hess", "hessp"])
def test_an_inexact_hessian_is_set_aside_and_named(factor, form):
    weights = np.geomspace(1, 300, 6)
    hessian = np.diag(factor * weights[::-1])
    second = {"hess": lambda x: hessian} if form == "hess" else {"hessp": lambda x, v: hessian @ v}
    result = minimize(lambda x: weights @ x**2 / 2, np.ones(6), jac=lambda x: weights * x, maxiter=100, **second)
    assert result.success and "hess of fun disagrees" in result.message


def test_a_true_hessian_is_kept_in_a_long_run():
    result = minimize(rosen, np.tile([-1.2, 1], 10), jac=rosen_der, hess=rosen_hess)
    assert result.success and result.nit > 24 and "disagrees" not in result.message


def test_a_masked_value_is_undefined():
    assert minimize(lambda x: 4 * x[0] - np.ma.log(x[0]), [9.0]).x[0] == pytest.approx(0.25, rel=1e-5)
    above_one = leq(lambda x: -np.ma.log(x))
    assert_allclose(minimize(np.sum, [9.0, 0.5], constraints=above_one).x, 1, rtol=1e-6)


@pytest.mark.parametrize("calls", [0, 1, 2, 5, 9])
@pytest.mark.parametrize("workers", [None, map])
def test_a_functions_own_stop_iteration_reaches_the_user(calls, workers):
    licences = iter(range(calls))

    def fun(x):
        next(licences)
        return rosen(x)

    with pytest.raises(StopIteration):
        minimize(fun, [-1.2, 1], workers=workers)


def test_a_sparsity_pattern_that_misses_an_entry_is_named():
    row = leq(lambda x: x[0] + 2 * x[1] - 1, sparsity=[[0, 1]], name="budget")
    with pytest.raises(ValueError, match="sparsity pattern of budget"):
        minimize(bowl, [0, 0], constraints=row, check_derivatives=True)
    result = minimize(bowl, [0, 0], constraints=row)
    assert result.success and "sparsity pattern of budget misses" in result.message
    assert_allclose(result.x, [2.2, -0.6], atol=1e-5)


@pytest.mark.parametrize(
    ("arguments", "named"),
    [
        ({"hess": sparse.eye_array(2)}, "hess must be a function"),
        ({"options": [("maxiter", 5)]}, "options must be a dict"),
        ({"constraints": leq(lambda x: x[x > 0] - 2, name="caps")}, "caps must return 0 values"),
    ],
)
def test_bad_input_is_named(arguments, named):
    with pytest.raises((TypeError, ValueError), match=named):
        minimize(bowl, [0, 0], **arguments)


def test_a_name_in_the_place_of_jac_is_pointed_out():
    with pytest.warns(OptimizeWarning, match="'budget'.*name="):
        minimize(bowl, [0, 0], constraints=leq(np.sum, "budget"))


def test_a_complex_objective_is_pointed_out():
    assert "fun returned a complex number" in minimize(lambda x: bowl(x) + 2j, [0, 0]).message


def test_a_huge_resolution_is_refused():
    with pytest.raises(ValueError, match="resolution"):
        smoothpen.plot_path(minimize(bowl, [0, 0]), bowl, resolution=10**5)


@pytest.mark.parametrize("box", [[(0, 1)] * 1000, [(-1e308, 1e308)]], ids=["long", "wide"])
def test_a_box_too_large_to_search_is_refused_before_any_call(box):
    with pytest.raises(ValueError, match=r"^box"):
        smoothpen.check_theorem_2_5(pytest.fail, pytest.fail, box, 0.75, 0.1, 5)


@pytest.mark.parametrize("size", [1e-10, 1e-14, 1e-30])
@pytest.mark.parametrize("jac", [None, lambda x: 2 * x])
def test_a_tiny_start_puts_no_row_out_of_reach(size, jac):
    result = minimize(lambda x: x @ x, size * np.arange(1, 5), jac=jac, constraints=eq(lambda x: x.sum() - 1))
    assert result.success and result.fun == pytest.approx(0.25)


@pytest.mark.parametrize("axes", [(6, 2.5), (2, 7), (3, 1, 2), (5, 4, 3, 2)])
def test_steps_taken_before_a_restoration_explore_nothing_after_it(axes):
    """From its centre, restoration may reach an ellipsoid at the end of a long axis, where the distance is greatest."""
    result = minimize(lambda x: x @ x, np.zeros(len(axes)), constraints=eq(lambda x: np.sum((x / axes) ** 2) - 1))
    assert result.success and result.fun == pytest.approx(min(axes) ** 2, rel=1e-5)


@pytest.mark.parametrize("n", range(5, 11))
def test_many_ties_at_the_start_are_not_noise(n):
    result = minimize(np.sum, np.zeros(n), constraints=leq(lambda x: -5 - x.min()))
    assert result.success and result.fun == pytest.approx(-5 * n, rel=1e-5) and "noisy" not in result.message


@pytest.mark.parametrize("seed", range(4))
def test_a_median_fit_whose_columns_differ_in_size(seed):
    rng = np.random.default_rng(seed)
    design, data = rng.normal(size=(25, 5)), rng.normal(size=25)
    units, parts = np.geomspace(1e-3, 1e3, 5), np.hstack([design, -design, np.eye(25), -np.eye(25)])
    least = linprog(np.repeat([0, 1], [10, 50]), A_eq=parts, b_eq=data).fun
    result = minimize(lambda p: np.abs(design @ (units * p) - data).sum(), np.zeros(5), maxfev=4000, autograd=False)
    assert result.success and result.fun == pytest.approx(least, rel=1e-5)


def test_a_true_hessian_is_kept_beside_a_root():
    """Most of the answer is so near zero that a difference of gradients is far from the true product."""
    prices = np.geomspace(1, 1e5, 30)
    given = {"jac": lambda x: prices - 1 / np.sqrt(x), "hess": lambda x: np.diag(x**-1.5 / 2)}
    result = minimize(lambda x: prices @ x - 2 * np.sqrt(x).sum(), np.ones(30), **given, bounds=[(1e-20, None)])
    assert result.success and result.fun == pytest.approx(-np.sum(1 / prices)) and "hess" not in result.message
