"""No change of origin, units, floor or size may lead to a false verdict. Every answer is known by construction."""

from typing import Any, NamedTuple

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import Bounds, NonlinearConstraint

from smoothpen import minimize

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")

SOLVED, INFEASIBLE, UNBOUNDED = 0, 2, 3


class Known(NamedTuple):
    fun: Any
    x0: np.ndarray
    least: float = np.nan
    rows: Any = None  # at most zero
    is_equality: bool = False
    floor: float = -np.inf
    status: int = SOLVED


def convex(rng, n):
    answer, root, normals = rng.normal(size=n), rng.normal(size=(n, n)), rng.normal(size=(2, n))
    hessian = root @ root.T + np.eye(n)

    def fun(x):
        return (x - answer) @ hessian @ (x - answer) / 2 - normals[0] @ (x - answer) + 1

    def rows(x):
        return normals @ (x - answer) + 0.3 * np.sum((x - answer) ** 2) - [0, 1]

    return Known(fun, rng.normal(size=n), 1.0, rows)


def linear(rng, n):
    answer, normals = rng.normal(size=n), rng.normal(size=(n, n)) + 3 * np.eye(n)
    cost = -rng.uniform(0.5, 2, n) @ normals
    return Known(lambda x: cost @ (x - answer) + 1, rng.normal(size=n), 1.0, lambda x: normals @ (x - answer))


def lasso(rng, n):
    target = 2 * rng.normal(size=n)

    def fun(x):
        return np.abs(x).sum() + np.sum((x - target) ** 2) / 2

    return Known(fun, rng.normal(size=n), fun(np.sign(target) * np.maximum(np.abs(target) - 1, 0)))


def circle_in_a_triangle(rng, n):
    sides = np.array([[-1, 0, 1], [0, -1, 1], [0.6, 0.8, 1]])
    return Known(lambda z: -z[2], np.append(rng.uniform(0.5, 1.5, 2), 0.1), -1.0, lambda z: sides @ z - [0, 0, 2.4])


def shares(objective, best):
    """A problem on the simplex, above a tiny floor. It starts on the floor, at a corner, outside or anywhere."""

    def make(rng, n):
        w = rng.dirichlet(np.full(n, 8))
        x0 = [np.zeros(n), np.eye(n)[0], np.ones(n), rng.uniform(0, 1, n)][rng.integers(4)]
        floor, answer = 10.0 ** -rng.integers(6, 20), best(w) / best(w).sum()
        return Known(
            lambda p: objective(p, w), x0, objective(answer, w), lambda p: p.sum(keepdims=True) - 1, True, floor
        )

    return make


def conflict(rng, n):
    return Known(np.sum, rng.normal(size=n), rows=lambda x: np.array([x @ x - 1, n - x.sum() / 2]), status=INFEASIBLE)


def ramp(rng, n):
    return Known(lambda x: x[1:] @ x[1:] - x[0], rng.normal(size=n), rows=lambda x: x[1:2] - x[0], status=UNBOUNDED)


KINDS = {
    "convex": convex,
    "linear": linear,
    "lasso": lasso,
    "circle": circle_in_a_triangle,
    "logarithms": shares(lambda p, w: -w @ np.log(p), lambda w: w),
    "entropy": shares(lambda p, w: p @ np.log(p / w) + 1, lambda w: w),
    "roots": shares(lambda p, w: -w @ np.sqrt(p), lambda w: w**2),
    "variance": shares(lambda p, w: p @ (p / w), lambda w: w),
    "product": shares(lambda p, w: -np.prod(p**w), lambda w: w),
    "likelihood": shares(lambda p, w: -np.prod(p ** (8 * w)), lambda w: w),
    "conflict": conflict,
    "ramp": ramp,
}
DISGUISES = ["none", "shift", "units", "heights", "padding"]


def disguised(kind, disguise, seed):
    """The arguments for minimize, and a function that says whether a result's verdict is true."""
    rng = np.random.default_rng(seed)
    known = KINDS[kind](rng, int(rng.integers(2, 6)))
    n, pads = len(known.x0), int(rng.integers(5, 30)) * (disguise == "padding")
    origin = rng.choice([-1, 1], n) * 10 ** rng.uniform(3, 7, n) * (disguise == "shift" and known.floor == -np.inf)
    units = 10 ** (rng.uniform(-6, 6, n) * (disguise == "units"))
    height, row_height = 10 ** (rng.uniform([-20, -6], [10, 6]) * (disguise == "heights"))
    pad_weights = rng.uniform(1, 2, pads) * abs(np.nan_to_num(known.least, nan=1.0))

    def fun(z):
        return known.fun((z[:n] - origin) / units) + pad_weights @ (z[n:] - 1) ** 2

    def rows(z):
        return np.zeros(1) if known.rows is None else known.rows((z[:n] - origin) / units)

    def is_true(result):
        if result.status != SOLVED or known.status != SOLVED:
            return result.status == known.status
        broken = np.abs(rows(result.x)) if known.is_equality else rows(result.x)
        return fun(result.x) == pytest.approx(known.least, rel=1e-4, abs=0) and broken.max() < 1e-5

    limits = NonlinearConstraint(lambda z: row_height * rows(z), 0 if known.is_equality else -np.inf, 0)
    problem = {
        "fun": lambda z: height * fun(z),
        "x0": np.append(known.x0 * units + origin, np.zeros(pads)),
        "bounds": Bounds(np.append(known.floor * units, np.full(pads, -np.inf)), np.inf),
        "constraints": limits if known.rows else (),
    }
    return problem, is_true


seeded = settings(max_examples=30, deadline=None, derandomize=True, database=None)
any_case = st.sampled_from(DISGUISES), st.integers(0, 2**31)


@pytest.mark.parametrize("kind", KINDS)
@seeded
@given(*any_case)
def test_no_verdict_is_false(kind, disguise, seed):
    problem, is_true = disguised(kind, disguise, seed)
    result = minimize(**problem)
    assert result.status not in (SOLVED, INFEASIBLE, UNBOUNDED) or is_true(result), result.message


@pytest.mark.parametrize("disguise", DISGUISES)
def test_having_no_verdict_is_rare(disguise):
    cases = [disguised(kind, disguise, seed) for kind in KINDS for seed in range(2)]
    assert sum(not is_true(minimize(**problem)) for problem, is_true in cases) <= 1


@seeded
@given(st.sampled_from(list(KINDS)), *any_case, st.sampled_from([1e-6, 1e-5, 1e-3]))
def test_a_looser_tolerance_succeeds_where_the_default_does(kind, disguise, seed, tol):
    problem, _ = disguised(kind, disguise, seed)
    default = minimize(**problem)
    if default.success:
        assert minimize(**problem, optimality_tol=max(tol, 1.5 * default.optimality)).success


@seeded
@given(st.sampled_from(list(KINDS)), *any_case)
def test_limits_that_are_never_reached_change_nothing(kind, disguise, seed):
    problem, _ = disguised(kind, disguise, seed)
    free = minimize(**problem, autograd=False)
    limited = minimize(**problem, autograd=False, maxfev=free.nfev + 1, maxiter=free.nit + 1, max_time=1e3)
    assert np.array_equal(limited.x, free.x) and (limited.status, limited.nfev) == (free.status, free.nfev)


def test_a_root_on_its_floor_is_no_jump():
    """Taken for noise, that jump would excuse an answer that is wrong in its fourth digit."""
    problem, is_true = disguised("product", "padding", 104)
    result = minimize(**problem)
    assert result.success and is_true(result) and "jumps" not in result.message
