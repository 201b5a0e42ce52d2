"""What callers of SciPy's solvers rely on: the last calls, the options, `keep_feasible` and `workers`."""

import math
import os
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor
from functools import lru_cache

import numpy as np
import pytest
from autograd.tracer import getval
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.optimize import LinearConstraint, OptimizeWarning, rosen, rosen_der

from smoothpen import geq, leq, minimize, multistart, penalty_method

START = [-1.2, 1]
DISC = leq(lambda x: x @ x - 1)
ON_THE_DISC = [0.78641515, 0.61769831]


def stop_soon(intermediate_result):
    if intermediate_result.nit == 3:
        raise StopIteration


ENDINGS = {
    "solved": (0, rosen, DISC.fun, {}),
    "solved with a jac": (0, rosen, DISC.fun, {"jac": rosen_der}),
    "solved exactly": (0, rosen, DISC.fun, {"exactly_feasible": True}),
    "maxiter": (1, rosen, DISC.fun, {"maxiter": 2}),
    "max_time": (1, rosen, DISC.fun, {"max_time": 0}),
    "infeasible": (2, rosen, lambda x: x @ x + 1, {}),
    "unbounded": (3, lambda x: x[0], lambda x: x[1], {}),
    "stalled": (4, rosen, DISC.fun, {"jac": lambda x: -rosen_der(x) + 1}),
    "not finite": (5, lambda x: np.nan, DISC.fun, {}),
    "stopped": (99, rosen, DISC.fun, {"callback": stop_soon}),
}


def logged_run(fun, row, **options):
    log = []
    watched = leq(lambda x: log.append(("row", x.tolist())) or row(x))
    return minimize(lambda x: log.append(("fun", x.tolist())) or fun(x), START, constraints=watched, **options), log


@pytest.mark.parametrize(("status", "fun", "row", "options"), ENDINGS.values(), ids=ENDINGS)
def test_the_last_calls_are_at_the_returned_point(status, fun, row, options):
    result, log = logged_run(fun, row, **options)
    assert result.status == status and log[-2:] == [("fun", result.x.tolist()), ("row", result.x.tolist())]
    assert type(result.fun) is np.float64


@pytest.mark.parametrize("options", [{}, {"jac": rosen_der}, {"workers": map}], ids=["plain", "jac", "workers"])
def test_the_last_calls_are_within_maxfev(options):
    options = options | {"autograd": False}
    needed = logged_run(rosen, DISC.fun, **options)[0].nfev
    for maxfev in [*range(1, 9), *range(needed - 4, needed + 2)]:
        result, log = logged_run(rosen, DISC.fun, maxfev=maxfev, **options)
        assert sum(name == "fun" for name, _ in log) == result.nfev <= maxfev
        assert dict(log) == {"fun": result.x.tolist(), "row": result.x.tolist()}  # which keeps the last of each
    assert result.success


def test_a_callback_finds_the_fields_of_scipys_solvers():
    states = []
    result = minimize(rosen, START, constraints=DISC, callback=lambda x, state: states.append(state))
    assert [state.niter for state in states] == list(range(1, result.niter + 1))
    for state in states:
        assert state.maxcv == state.constr_violation == max(state.constr[0][0], 0) and state.fun == rosen(state.x)


def test_the_name_of_a_method_in_the_place_of_jac():
    with pytest.warns(OptimizeWarning, match="'SLSQP' looks like the name of a method"):
        assert minimize(rosen, START, (), "SLSQP").success
    with warnings.catch_warnings(action="error"):
        assert all(minimize(rosen, START, jac=scheme).success for scheme in ("2-point", "3-point", "cs"))


# SciPy's options


@pytest.mark.parametrize("jac", [None, rosen_der], ids=["differences", "jac"])
@pytest.mark.parametrize("value", [0, 1e-16, 1e-9, 1e-3, 10])
@pytest.mark.parametrize("name", ["ftol", "gtol", "catol"])
def test_no_tolerance_of_scipys_turns_success_into_failure(name, value, jac):
    with warnings.catch_warnings(action="error"):
        result = minimize(rosen, START, jac=jac, constraints=DISC, options={name: value})
    assert result.success
    assert_allclose(result.x, ON_THE_DISC, atol=1e-5 if value < 1e-6 else 2e-2)


@pytest.mark.parametrize("value", [1e-30, 1e-12, 1e-4, 0.3, [1e-3, -1e-6]], ids=str)
@pytest.mark.parametrize("name", ["eps", "finite_diff_rel_step"])
def test_no_difference_step_turns_success_into_failure(name, value):
    result = minimize(rosen, START, constraints=DISC, options={name: value})
    assert result.success
    assert_allclose(result.x, ON_THE_DISC, atol=1e-5)


def quartic(x):
    return np.sum((x - [2, 3]) ** 4)


@pytest.mark.parametrize("name", ["ftol", "gtol"])
def test_a_loose_tolerance_ends_sooner_and_a_tight_one_goes_further(name):
    loose, usual, tight = (
        minimize(quartic, START, jac=lambda x: 4 * (x - [2, 3]) ** 3, options={name: value})
        for value in (1e-3, None, 1e-16 if name == "ftol" else 1e-8)
    )
    assert loose.nit < usual.nit < tight.nit and tight.optimality <= 1e-8 and "not reached" not in tight.message


def test_a_tight_tolerance_that_is_out_of_reach_is_named():
    usual = minimize(rosen, START, constraints=DISC)
    for limit in ({}, {"maxiter": usual.nit}, {"maxfev": usual.nfev}):
        result = minimize(rosen, START, constraints=DISC, gtol=1e-30, **limit)
        assert result.success and "gtol=1e-30 was not reached" in result.message
        assert result.derivatives == minimize(rosen, START, constraints=DISC, **limit).derivatives  # no new tracing


def test_catol_limits_the_violation():
    ring = {"type": "eq", "fun": lambda x: (x @ x - 1) ** 3}  # flat at its zero, so the violation falls slowly
    loose, usual, tight = (minimize(lambda x: 0.0, START, constraints=ring, catol=c) for c in (1e-3, None, 1e-10))
    assert tight.maxcv <= 1e-10 < usual.maxcv <= 1e-8 < loose.maxcv <= 1e-3


def test_our_own_tolerances_outrank_scipys():
    assert minimize(quartic, START, optimality_tol=1e-7, ftol=1e-2).optimality <= 1e-7


@pytest.mark.parametrize(
    ("options", "shown"),
    [
        *((options, "nothing") for options in ({"iprint": 0, "disp": True}, {"iprint": 2, "disp": False})),
        *((options, "nothing") for options in ({"iprint": -1}, {"verbose": 0})),
        *((options, "message") for options in ({"iprint": 1, "disp": True}, {"verbose": 1, "disp": False})),
        *((options, "table") for options in ({"iprint": 2}, {"verbose": 3}, {"verbose": 0, "disp": True})),
    ],
    ids=str,
)
def test_iprint_and_verbose(options, shown, capsys):
    result = minimize(lambda x: x @ x, START, options=options)
    lines = capsys.readouterr().out.splitlines()
    assert len(lines) == {"nothing": 0, "message": 1, "table": result.nit + 3}[shown]
    assert not lines or lines[-1] == result.message


# keep_feasible


def guarded(fun, A, b):
    def inside_only(x):
        assert (A @ x <= b).all(), f"called outside, by {(A @ x - b).max()}"
        return fun(x)

    return inside_only


@pytest.mark.parametrize("form", ["differences", "jac", "sparse", "hessian", "workers"])
@pytest.mark.parametrize("seed", range(3))
def test_no_call_breaks_a_row_that_is_kept_feasible(seed, form):
    rng = np.random.default_rng(seed)
    A, b, target = rng.normal(size=(7, 4)), rng.uniform(0.2, 1, 7), 3 * rng.normal(size=4)
    fun, jac = lambda x: np.sum(np.cosh(x - target)), lambda x: np.sinh(x - target)
    problem = {"x0": 2 * rng.normal(size=4), "bounds": [(-2, 2)] * 4}
    expected = minimize(fun, jac=jac, constraints=[LinearConstraint(A, ub=b), leq(lambda x: x @ x - 3)], **problem)
    kept = LinearConstraint(sparse.csr_array(A) if form == "sparse" else A, ub=b, keep_feasible=True)
    options = {
        "jac": {"jac": guarded(jac, A, b)},
        "hessian": {"jac": guarded(jac, A, b), "curvature": "hessian"},
        "workers": {"workers": map},
    }.get(form, {})
    rows = [kept, leq(guarded(lambda x: x @ x - 3, A, b))]
    result = minimize(guarded(fun, A, b), constraints=rows, callback=guarded(len, A, b), **problem, **options)
    assert result.success and (A @ result.x <= b).all()
    assert_allclose(result.x, expected.x, atol=1e-5)


def test_keep_feasible_row_by_row_and_beside_an_equality():
    rows = LinearConstraint([[1, -1, 0], [1, 1, 1], [0, 0, 1]], [0, 1, 0.1], [np.inf, 1, 0.2], [True, True, False])
    fun = guarded(lambda x: math.sqrt(x[0] - x[1]) ** 3 + x @ x - x[1], np.array([[-1, 1, 0]]), 0)
    result = minimize(fun, [0, 5, 9], constraints=rows)
    assert result.success
    assert_allclose(result.x, np.array([5, 5, 2]) / 12, atol=1e-5)


@pytest.mark.parametrize("x0", [[0, 0], [0.5, 0.5], [1, 0], [3, 3], [1e6, 2], [1e13, 1e13]], ids=str)
def test_a_start_on_or_beyond_a_kept_row_is_moved_inside(x0):
    kept = LinearConstraint([1, 1], ub=1, keep_feasible=True)
    result = minimize(lambda x: -math.log(1 - x.sum()) - 5 * x[0] + x @ x, x0, bounds=[(0, None)], constraints=kept)
    assert result.success and result.error_count == 0
    assert_allclose(result.x, [(7 - math.sqrt(17)) / 4, 0], atol=1e-6)


def test_a_model_with_state_may_be_kept_feasible():
    state = {}

    def fun(x):
        state["radius"] = x @ x
        return (x[0] - 2) ** 2 + (x[1] - 3) ** 2

    rows = [LinearConstraint([[-1, 1]], ub=0, keep_feasible=True), geq(lambda x: 2 - state["radius"])]
    result = minimize(fun, [0.5, 0], constraints=rows)
    assert result.success
    assert_allclose([*result.x, *result.multipliers], [1, 1, 1, -1.5], atol=1e-5)


def test_kept_rows_that_conflict_are_reported_as_infeasible():
    with pytest.warns(OptimizeWarning, match="no room"):
        result = minimize(rosen, START, bounds=[(0, 1)], constraints=LinearConstraint([1, 1], 3, keep_feasible=True))
    assert result.status == 2


def test_a_search_keeps_rows_feasible_and_the_papers_method_warns():
    kept = LinearConstraint([[1, 1]], ub=1, keep_feasible=True)
    result = multistart(guarded(rosen, kept.A, 1), START, starts=4, constraints=kept)
    assert all(run["success"] for run in result.runs)
    with pytest.warns(OptimizeWarning, match="keep_feasible is not honoured"):
        penalty_method(lambda x: x @ x, kept, START)


# workers


@pytest.fixture(scope="module")
def threads():
    with ThreadPoolExecutor(2) as executor:
        yield executor


@pytest.mark.parametrize("kind", ["processes", "executor", "map"])
def test_workers_change_nothing_in_the_answer(kind, threads):
    states = {}  # one for each thread

    def fun(x):
        states[threading.get_ident()] = x @ x
        return 20 * x[0] - math.log(x[0]) + rosen(x[1:])

    problem = {"x0": [3, -1.2, 1], "constraints": leq(lambda x: states[threading.get_ident()] - 1)}
    alone = minimize(fun, **problem)
    shared = minimize(fun, **problem, workers={"processes": 2, "executor": threads, "map": threads.map}[kind])
    assert shared.success and (shared.nfev, shared.error_count) == (alone.nfev, alone.error_count)
    assert_array_equal(shared.x, alone.x)


def test_a_shared_simulation_is_run_no_more_often_with_workers():
    def simulations(workers):
        simulate = lru_cache(1)(lambda x: (rosen(x), np.dot(x, x) - 1))
        row = leq(lambda x: simulate(tuple(x))[1])
        assert minimize(lambda x: simulate(tuple(x))[0], START, constraints=row, workers=workers).success
        return simulate.cache_info().misses

    assert simulations(map) == simulations(None)


def test_most_calls_are_made_on_the_workers(threads):
    callers = []
    minimize(lambda x: callers.append(threading.get_ident()) or rosen(x), np.zeros(10), workers=threads)
    assert callers.count(threading.get_ident()) < 0.25 * len(callers)


def test_an_error_on_a_worker_arrives_with_its_traceback():
    def only_at_home(x, home):
        if os.getpid() != home:
            raise KeyError("no licence")
        return rosen(x)

    with pytest.raises(KeyError, match="no licence") as caught:
        minimize(only_at_home, START, args=os.getpid(), workers=2)
    assert "in only_at_home" in caught.value.__notes__[0]


def test_no_trace_breaks_a_row_that_is_kept_feasible():
    """A trace that is doubted is taken again nearby, and a Hessian may ask for one beyond the row."""
    A, outside = np.array([[1.0, 1], [-1, 1]]), []

    def fun(x):
        outside.append((A @ getval(x) > 1).any())
        return abs(x[0]) + np.cosh(x[1] - 2)

    kept = LinearConstraint(A, ub=1, keep_feasible=True)
    result = minimize(fun, [0, 1 - 1e-9], constraints=kept, autograd=True, curvature="hessian")
    assert result.success and result.derivatives["fun"].startswith("autograd") and not any(outside)
