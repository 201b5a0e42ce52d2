"""Sparse programmes with many optima, no interior or no solution, and runs that must change their method."""

import runpy
import sys
from importlib import metadata
from itertools import groupby
from pathlib import Path

import numpy as np
import pytest
from packaging.requirements import Requirement
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

from smoothpen import leq, minimize

SOLVED, OUT_OF_BUDGET, INFEASIBLE, UNBOUNDED = range(4)
MODELS = runpy.run_path(str(Path(__file__).parents[2] / "benchmarks" / "degenerate_problems.py"))
FAMILIES = [family.__name__ for family in MODELS["FAMILIES"]]


def build(family, form, size=40, seed=1):
    return MODELS["build"](MODELS[family], MODELS[form], size, seed)


def solve(problem, is_declared=True, **options):
    """If the rows are not declared linear, the solver must find that out."""
    A, curvature, n = problem.A, problem.curvature + 0 * problem.cost, len(problem.cost)
    limits, flat = (problem.lower, problem.upper), sparse.csr_array((n, n))
    hidden = NonlinearConstraint(lambda x: A @ x, *limits, lambda x: A, lambda x, v: flat)
    return minimize(
        lambda x: (problem.cost + curvature * x / 2) @ x,
        np.zeros(n),
        jac=lambda x: problem.cost + curvature * x,
        hess=lambda x: sparse.diags_array(curvature),
        bounds=Bounds(problem.low, problem.high),
        constraints=LinearConstraint(A, *limits) if is_declared else hidden,
        **options,
    )


def stretches(result):
    return [phase for phase, _ in groupby(row["phase"] for row in result.history)]


@pytest.mark.parametrize("is_declared", [True, False])
@pytest.mark.parametrize("family", FAMILIES)
class TestEachFamily:
    def test_a_linear_programme_reaches_highs_minimum_without_drifting(self, family, is_declared):
        result = solve(problem := build(family, "linear"), is_declared)
        assert result.success and result.fun == pytest.approx(problem.least_cost(), rel=1e-6)
        assert result.violation <= 1e-7 and np.abs(result.x).max() < 1e9

    def test_a_singular_quadratic_programme_reaches_a_minimum(self, family, is_declared):
        """A convex problem's solution also minimises the objective's tangent there."""
        result = solve(problem := build(family, "quadratic"), is_declared)
        reach = 1 + np.abs(result.x)
        low, high = np.maximum(problem.low, result.x - reach), np.minimum(problem.high, result.x + reach)
        tangent = problem._replace(cost=result.jac, low=low, high=high)
        assert result.success and result.jac @ result.x - tangent.least_cost() <= 1e-4 * abs(result.fun)

    def test_one_restoration_shows_a_conflict_and_names_few_rows(self, family, is_declared):
        result = solve(build(family, "infeasible"), is_declared)
        assert result.status == INFEASIBLE and stretches(result).count("restoration") == 1
        slack = result.constraints[0]["slack"]
        assert np.count_nonzero(slack < 1e-4 * slack.min()) <= len(slack) / 4

    def test_a_ray_is_called_unbounded(self, family, is_declared):
        assert solve(build(family, "unbounded"), is_declared).status == UNBOUNDED


@pytest.mark.parametrize("family", FAMILIES)
def test_a_ray_beside_a_conflict_is_infeasible(family):
    problem = build(family, "unbounded")
    twice = sparse.vstack([problem.A, problem.A[[0]]], format="csr")
    lower, upper = np.append(problem.lower, problem.upper[0] + 50), np.append(problem.upper, np.inf)
    assert solve(problem._replace(A=twice, lower=lower, upper=upper)).status == INFEASIBLE


@pytest.mark.parametrize(("form", "status"), [("linear", SOLVED), ("infeasible", INFEASIBLE), ("unbounded", UNBOUNDED)])
@pytest.mark.parametrize("size", [30, 120])
def test_without_feral(form, status, size, monkeypatch):
    monkeypatch.setitem(sys.modules, "feral", None)
    assert solve(build("planted", form, size)).status == status


def test_feral_is_capped_and_required_only_where_it_has_wheels():
    (feral,) = (one for one in map(Requirement, metadata.requires("smoothpen")) if one.name == "feral-solver")
    assert "0.22.0" in feral.specifier and "0.23.0" not in feral.specifier
    assert feral.marker.evaluate({"sys_platform": "darwin", "platform_machine": "arm64"})
    assert not feral.marker.evaluate({"sys_platform": "win32", "platform_machine": "ARM64"})


def test_a_factorisation_that_cannot_end_in_time_is_not_begun():
    """A random graph fills in almost completely, so one factorisation would take many minutes."""
    n = 60_000
    links = sparse.random_array((n, n), density=3 / n, rng=0)
    H = sparse.csr_array(links + links.T + 30 * sparse.eye_array(n))
    given = {"jac": lambda x: H @ x - 1, "hess": lambda x: H, "bounds": Bounds(0, 1)}
    result = minimize(lambda x: x @ (H @ x) / 2 - x.sum(), np.zeros(n), **given, max_time=60)
    assert result.status == OUT_OF_BUDGET and result.nit == 0 and "max_time" in result.message


def test_columns_of_very_different_sizes():
    """A cubic fit on raw powers of times up to 3,000, with each residual as a variable."""
    t = np.linspace(1, 3000, 300)
    powers, data = np.vander(t, 4), np.sin(t / 700)
    rows = LinearConstraint(sparse.hstack([sparse.csr_array(powers), sparse.eye_array(300)]), data, data)
    weights = np.repeat([0.0, 1.0], [4, 300])
    given = {"jac": lambda z: 2 * weights * z, "hess": lambda z: sparse.diags_array(2 * weights)}
    result = minimize(lambda z: weights @ z**2, np.zeros(304), **given, constraints=rows)
    least = np.sum((np.polynomial.Polynomial.fit(t, data, 3)(t) - data) ** 2)
    assert result.success and result.fun == pytest.approx(least, rel=1e-6)


@pytest.mark.parametrize("n", [210, 300])
def test_an_ill_conditioned_fit_outgrows_limited_memory(n):
    rng = np.random.default_rng(n)
    A = np.geomspace(1, 2000, n)[:, None] * np.linalg.qr(rng.normal(size=(n, n)))[0]
    truth = rng.normal(size=n)
    result = minimize(lambda x: np.sum((A @ (x - truth)) ** 2), np.zeros(n), jac=lambda x: 2 * A @ (x - truth) @ A)
    assert result.success and np.abs(result.x - truth).max() < 1e-2


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array, sparse.linalg.aslinearoperator])
def test_a_dense_nonconvex_programme_turns_to_the_barrier(form):
    rng, n = np.random.default_rng(0), 60
    axes = np.linalg.qr(rng.normal(size=(n, n)))[0]
    H = axes * np.append(np.geomspace(1, 1e3, n // 2), -np.geomspace(1e-3, 1e-2, n // 2)) @ axes.T
    given = {"jac": lambda x: H @ x, "hess": lambda x: form(H), "bounds": Bounds(-1, 1)}
    rows = LinearConstraint(rng.normal(size=(n // 2, n)), -20, 20)
    result = minimize(lambda x: x @ H @ x / 2, np.full(n, 0.01), **given, constraints=rows)
    assert result.success and result.fun < 0 and stretches(result)[:2] == ["descent", "barrier"]


@pytest.mark.parametrize(
    "problem",
    [
        {"fun": lambda x: np.abs(x - np.arange(8)).max() + np.abs(x).sum() / 9, "x0": np.ones(8)},
        {"fun": np.sum, "x0": np.ones(3), "constraints": leq(lambda x: np.append(x, 1 - x.sum()))},
    ],
    ids=["kinks", "conflict"],
)
def test_the_callback_hears_of_every_iteration(problem):
    heard = []
    result = minimize(**problem, callback=lambda intermediate_result: heard.append(intermediate_result.nit))
    assert result.status in (SOLVED, INFEASIBLE) and heard == list(range(1, result.nit + 1))


def test_entries_that_are_only_rounding_set_no_units():
    """A Jacobian from a symbolic model may hold 1e-20 where its terms cancel. It must solve as if those were zeros."""
    n = 300
    steps = sparse.diags_array([-1.0, 1.0], offsets=[0, 1], shape=(n - 1, n))
    dust = sparse.diags_array(1e-20 * (np.arange(n - 3) < n // 3), offsets=3, shape=(n - 1, n))
    target = np.sin(np.arange(n) / 9)
    given = {"jac": lambda x: np.sinh(x - target), "hess": lambda x: sparse.diags_array(np.cosh(x - target))}
    clean, dusty = (
        minimize(lambda x: np.cosh(x - target).sum(), np.ones(n), **given, constraints=LinearConstraint(A, -0.05, 0.05))
        for A in (steps, steps + dust)
    )
    assert clean.success and dusty.success and dusty.fun == pytest.approx(clean.fun)
    np.testing.assert_allclose(dusty.history[1]["fun"], clean.history[1]["fun"], rtol=1e-6)


def test_restoration_never_makes_a_large_operator_dense():
    n = 250
    centres = np.outer([-3.0, 3.0], np.eye(n)[0])

    def whole_matrix(columns):
        raise AssertionError("the operator was made dense")

    def hess(x, y):
        return sparse.linalg.LinearOperator((n, n), lambda v: 2 * y.sum() * v, matmat=whole_matrix, dtype=float)

    balls = NonlinearConstraint(lambda x: ((x - centres) ** 2).sum(1), -np.inf, 1, lambda x: 2 * (x - centres), hess)
    result = minimize(np.sum, np.ones(n), jac=np.ones_like, constraints=balls, maxiter=100)
    assert not result.success and "restoration" in stretches(result)
