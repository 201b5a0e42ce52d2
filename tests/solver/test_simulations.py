"""What people need when one expensive call gives the objective and every constraint."""

import multiprocessing
import os
import pickle
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import autograd.numpy as anp
import numpy as np
import pytest
import scipy.optimize
from distributed import Client, LocalCluster
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.optimize import LinearConstraint, NonlinearConstraint, rosen, rosen_der

from smoothpen import eq, geq, leq, minimize, multistart

OUT_OF_BUDGET = 1
TARGET = np.array([2.0, 3.0, 0.5])
ANSWER = [1, 1, 0.5]


def model(x, limit=1.0):
    return {"cost": anp.sum((x - TARGET) ** 2), "spare": limit - x**2}


def logged(simulate, log):
    return lambda x, *args: log.append(x) or simulate(x, *args)


def design(simulation, x0=(0, 0, 0), **options):
    rows = [geq(lambda x, output, j=j: output["spare"][j]) for j in range(3)]
    return minimize(lambda x, output, *_: output["cost"], x0, constraints=rows, simulation=simulation, **options)


@contextmanager
def threads():
    with ThreadPoolExecutor(2) as executor:
        yield executor


@contextmanager
def cluster():
    local = LocalCluster(n_workers=2, threads_per_worker=1, processes=False, dashboard_address="127.0.0.1:0")
    with local, Client(local) as client:
        yield client


# One call for all


@pytest.mark.parametrize("options", [{}, {"workers": map}, {"exactly_feasible": True}], ids=str)
def test_each_point_costs_one_simulation(options):
    log = []
    result = design(logged(model, log), **options)
    rows = [geq(lambda x, j=j: model(x)["spare"][j]) for j in range(3)]
    by_hand = minimize(lambda x: model(x)["cost"], np.zeros(3), constraints=rows, autograd=False, **options)
    assert result.success
    assert_array_equal(result.x, by_hand.x)
    assert len(log) == result.nfev <= by_hand.nfev
    assert_array_equal(log[-1], result.x)


def test_workers_share_it_too(tmp_path):
    def on_record(x):
        with open(tmp_path / "calls", "a") as file:
            file.write(".")
        return model(x)

    alone = design(model)
    with threads() as executor:
        for workers in (2, executor):
            (tmp_path / "calls").write_text("")
            result = design(on_record, workers=workers)
            assert_array_equal(result.x, alone.x)
            assert len((tmp_path / "calls").read_text()) == result.nfev <= alone.nfev


def test_maxfev_limits_the_simulations_that_only_constraints_ask_for():
    def search(**limit):
        log, apart = [], [leq(lambda x, output: output + 1), leq(lambda x, output: 1 - x[0])]
        simulation = logged(lambda x: x @ x, log)
        return minimize(lambda x, output: x[0], [2, 1], constraints=apart, simulation=simulation, **limit), log

    whole, log = search()
    assert "infeasible" in whole.message and whole.nfev == len(log)
    for maxfev in (1, 2, 7, whole.nfev // 4):
        result, log = search(maxfev=maxfev)
        assert result.status == OUT_OF_BUDGET and len(log) == result.nfev <= maxfev


def test_derivatives_and_every_form_of_constraint_get_the_output():
    log = []

    def adjoint(x, target):
        return {"cost": np.sum((x - target) ** 2), "slope": 2 * (x - target), "size": x @ x}

    ball = NonlinearConstraint(
        lambda x, output: output["size"], 0, 1, jac=lambda x, output: 2 * x, hess=lambda x, _, v: 2 * v[0] * np.eye(2)
    )
    floor = {"type": "ineq", "fun": lambda x, output, least: output["size"] - least, "args": (0.1,)}
    result = scipy.optimize.minimize(
        lambda x, output, target: output["cost"],
        [1, 0],
        args=(np.array([3.0, 3.0]),),
        method=minimize,
        jac=lambda x, output, target: output["slope"],
        hess=lambda x, output, target: 2 * np.eye(2),
        constraints=[ball, floor, LinearConstraint([[1, -1]], 0, 0)],
        options={"simulation": logged(adjoint, log)},
    )
    assert result.success and result.nfev == len(log)
    assert_allclose(result.x, np.sqrt([0.5, 0.5]))


def test_a_sweep_never_sees_the_output_of_the_run_before():
    setting, result = {}, None

    def simulate(x):
        return model(x, setting["limit"])

    for setting["limit"] in (1.0, 1.44, 0.81):
        result = design(simulate, warm_start=result)
        assert_allclose(result.x[:2], np.sqrt(setting["limit"]))


@pytest.mark.parametrize(("n", "options"), [(3, {}), (120, {}), (30, {"maxfev": 50}), (3, {"tol": 1e-13})], ids=str)
def test_it_is_never_traced_unasked(n, options):
    log = []
    simulation = logged(lambda x: anp.sum(anp.cosh(x - 1)) + 1e3, log)
    minimize(lambda x, output: anp.sqrt(output), np.zeros(n), simulation=simulation, **options)
    assert {type(x) for x in log} == {np.ndarray}


def test_it_is_traced_when_asked():
    result = design(model, autograd=True)
    assert all(source.startswith("autograd") for source in result.derivatives.values())
    assert_allclose(result.x, ANSWER, atol=1e-6)


def test_multistart_takes_a_simulation():
    result = multistart(
        lambda x, out: out, [1.0], simulation=lambda x: (x @ x - 1) ** 2 + x[0] / 2, starts=6, workers=2
    )
    assert_allclose(result.x, -1.057, atol=1e-3)


# Budgets


def bowls(x):
    return np.sum(np.arange(1, len(x) + 1) * (x - 1) ** 2 + np.cosh(x))


def valley(x):
    return np.sum(100 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2)


@pytest.mark.parametrize("fun", [bowls, valley])
@pytest.mark.parametrize("n", [6, 12, 30])
def test_a_budget_that_differences_can_meet_changes_nothing(fun, n):
    log, ball = [], leq(lambda x: x @ x - n / 2)
    free = minimize(fun, np.zeros(n), constraints=ball)
    limited = minimize(logged(fun, log), np.zeros(n), constraints=ball, maxfev=int(1.6 * free.nfev))
    assert {type(x) for x in log} == {np.ndarray}
    assert_array_equal(limited.x, free.x)


@pytest.mark.parametrize(("fun", "n"), [(bowls, 12), (bowls, 60), (valley, 12), (valley, 30)])
def test_a_budget_that_only_tracing_can_meet_is_met(fun, n):
    maxfev = 2 * minimize(fun, np.zeros(n), autograd=True).nfev
    assert minimize(fun, np.zeros(n), maxfev=maxfev, autograd=False).status == OUT_OF_BUDGET
    result = minimize(fun, np.zeros(n), maxfev=maxfev)
    assert result.success and "maxfev" in result.derivatives["fun"]


# A model's own errors


class MeshError(Exception):
    """Like many, it cannot be unpickled, because its arguments are not those that it passes on."""

    def __init__(self, cell, volume):
        super().__init__(f"cell {cell} has volume {volume}")


def fragile(x):
    if x[0] <= 0:
        raise MeshError(7, x[0])
    return 10 * x[0] - np.log(x[0]) + x[1] ** 2


def test_a_declared_error_is_stepped_back_from_and_counted_once():
    log, rows = [], [leq(lambda x, output: output - 100), geq(lambda x, output: output + 100)]
    problem = {"fun": lambda x, output: output, "x0": [3, 1], "constraints": rows, "simulation": logged(fragile, log)}
    result = minimize(**problem, undefined_errors=MeshError)
    assert_allclose(result.x, [0.1, 0], atol=1e-5)
    assert result.error_count == sum(x[0] <= 0 for x in log) > 0
    assert result.last_error.startswith("MeshError: cell 7")
    with pytest.raises(MeshError):
        minimize(**problem)


def test_a_declared_error_is_undefined_on_a_worker_too():
    class LocalError(Exception):
        def __init__(self, cell, volume):
            super().__init__(f"cell {cell} has volume {volume}")

    def ends_at_the_start(x):
        if x[0] > 1:
            raise LocalError(7, x[0])
        return x @ x

    result = minimize(ends_at_the_start, [1, 1], undefined_errors=(KeyError, LocalError), workers=2)
    assert result.success and result.error_count > 0


def test_a_declared_error_that_nothing_cures_is_raised():
    with pytest.raises(MeshError) as caught:
        minimize(lambda x: x[0] + 0 * fragile(x), [3, 1], undefined_errors=MeshError)
    assert caught.value.best_result.x[0] < 1e-5


def test_declaring_every_error_does_not_swallow_a_limit():
    result = minimize(rosen, [-1.2, 1], undefined_errors=Exception, maxfev=20, autograd=False)
    assert (result.status, result.nfev, result.error_count) == (OUT_OF_BUDGET, 20, 0)


@pytest.mark.parametrize(
    ("name", "value"),
    [("undefined_errors", "MeshError"), ("undefined_errors", KeyboardInterrupt), ("simulation", 3), ("keep_x0", [1])],
)
def test_a_bad_option_is_named(name, value):
    with pytest.raises(ValueError, match=name):
        minimize(rosen, [0, 0], **{name: value})


# Checkpoints and warm starts


@pytest.mark.parametrize("step", ["auto", "sparse", "barrier"])
def test_every_state_is_a_checkpoint(step):
    saved = []
    problem = {
        "fun": rosen,
        "x0": [-1.2, 1, 0],
        "jac": rosen_der,
        "constraints": leq(lambda x: x @ x - 2),
        "step": step,
    }
    whole = minimize(**problem, callback=lambda intermediate_result: saved.append(pickle.dumps(intermediate_result)))
    assert not any(b"smoothpen" in state for state in saved)
    resumed = [minimize(**problem, warm_start=pickle.loads(state)) for state in saved]
    assert all(rest.success and rest.fun == pytest.approx(whole.fun, abs=1e-6) for rest in resumed)
    assert resumed[-3].nit < whole.nit / 2


def test_a_warm_start_keeps_a_new_x0_if_asked_and_else_says_so():
    earlier = design(model)
    kept, log = design(model, [0.9, 1, 0.4], warm_start=earlier, keep_x0=True), []
    assert_array_equal(kept.history[0]["x"], [0.9, 1, 0.4])
    assert kept.success and "keep_x0" not in kept.message
    assert "keep_x0" in design(logged(model, log), [0.9, 1, 0.4], warm_start=earlier).message
    assert_array_equal(log[0], earlier.x)
    for x0, options in [([0, 0, 0], {}), (earlier.x, {}), ([0.9, 1, 0.4], {"keep_x0": False})]:
        assert "keep_x0" not in design(model, x0, warm_start=earlier, **options).message


def test_a_kept_x0_still_gains_from_the_curvature():
    weights = np.logspace(0, 3, 12)

    def solve(centre, x0, **options):
        return minimize(lambda x: weights @ (x - centre) ** 2, x0, jac=lambda x: 2 * weights * (x - centre), **options)

    earlier, x0 = solve(1.0, np.zeros(12)), np.full(12, 1.5)
    assert solve(2.0, x0, warm_start=earlier, keep_x0=True).njev < 0.7 * solve(2.0, x0).njev


# Workers that are slow, hang or exit


@pytest.mark.parametrize("workers", [map, lambda job, points: [job(x) for x in points]], ids=["lazy", "eager"])
def test_max_time_holds_within_a_gradient(workers):
    calls = []

    def slow(x):
        calls.append(time.sleep(0.02))
        return np.sum((x - 1) ** 4)

    result = minimize(slow, np.zeros(90), max_time=0.2, workers=workers)
    assert result.status == OUT_OF_BUDGET and "max_time" in result.message
    assert result.nfev == len(calls) < 45


@pytest.mark.parametrize("kind", ["executor", "its map", "dask"])
def test_max_time_ends_the_wait_for_a_thread_that_hangs(kind):
    released, finished = threading.Event(), []
    sys.modules[__name__].hanging = released, finished, threading.get_ident()  # Dask pickles the job, even for threads

    with (cluster if kind == "dask" else threads)() as workers:
        try:
            result = minimize(
                hangs_in_a_thread, [0, 0], max_time=0.5, workers=workers.map if kind == "its map" else workers
            )
            assert result.status == OUT_OF_BUDGET and not finished
        finally:
            released.set()


def hangs_in_a_thread(x):
    released, finished, home = sys.modules[__name__].hanging
    if x[1] != 0 and threading.get_ident() != home:
        finished.append(released.wait(60))
    return (x[0] - 1) ** 2


def test_max_time_ends_the_wait_for_a_process_that_hangs(tmp_path):
    home = os.getpid()

    def hangs(x):
        if x[1] != 0 and os.getpid() != home:
            time.sleep(60)
            (tmp_path / "finished").touch()
        return (x[0] - 1) ** 2

    with multiprocessing.get_context("spawn").Pool(2) as pool:
        for workers in (2, pool.map):
            assert minimize(hangs, [0, 0], max_time=2, workers=workers).status == OUT_OF_BUDGET
    assert not (tmp_path / "finished").exists()


def test_a_timeout_in_the_function_is_not_taken_for_max_time():
    def impatient(x):
        if x[1] != 1:
            raise TimeoutError("the licence server")
        return x[0] ** 2

    with pytest.raises(TimeoutError, match="licence"):
        minimize(impatient, [1, 1], max_time=1e300, workers=map)


def test_an_exit_on_a_worker_loses_only_its_start():
    def exits(x):
        return sys.exit("no mesh") if x[0] == 5 else (x[0] - 1) ** 2

    with threads() as executor:
        for workers in (2, executor):
            result = multistart(exits, [0], starts=[5, 2], workers=workers)
            assert [run["success"] for run in result.runs] == [True, False, True]
            assert result.runs[1]["message"] == "SystemExit: no mesh"
    with pytest.raises(SystemExit):
        multistart(exits, [0], starts=[5, 2])


# Fields and habits from trust-constr


def test_lagrangian_grad_and_execution_time():
    states, before = [], time.perf_counter()
    problem = {"bounds": [(None, 0.2), (None, None)], "constraints": leq(lambda x: x @ x - 1), "jac": lambda x: x - 2}
    result = minimize(
        lambda x: (x - 2) @ (x - 2) / 2, [0, 0], callback=lambda x, state: states.append(state), **problem
    )
    assert 0 < states[0].execution_time <= result.execution_time <= time.perf_counter() - before
    assert result.multipliers[0] > 0.1 and result.bound_multipliers[0] > 0.1
    assert_allclose(result.lagrangian_grad, 0, atol=1e-5)
    for state in states:
        by_hand = state.x - 2 + 2 * state.multipliers[0] * state.x + state.bound_multipliers
        assert_allclose(state.lagrangian_grad, by_hand, atol=1e-6)


def test_an_optional_state_is_passed_and_other_defaults_are_left_alone():
    seen = []
    minimize(rosen, [0, 0], maxiter=1, callback=lambda x, state=None: seen.append(state.nit))
    minimize(rosen, [0, 0], maxiter=1, callback=lambda x, state="mine": seen.append(state))
    minimize(rosen, [0, 0], maxiter=1, callback=lambda x, log=None: seen.append(log))
    assert seen == [1, "mine", None]


@pytest.mark.parametrize("step", ["auto", "sparse"])
def test_each_constraint_has_its_jacobian(step):
    first = sparse.eye_array(1, 40)
    rows = [LinearConstraint(first, 2, 2), eq(lambda x: x[1] ** 2 - 9)]
    result = minimize(lambda x: x @ x, np.ones(40), constraints=rows, step=step)
    found = sparse.vstack([sparse.csr_array(record["jac"]) for record in result.constraints]).toarray()
    assert_allclose(found, np.eye(2, 40) * [[1], [2 * result.x[1]]], atol=1e-5)
    assert b"smoothpen._" not in pickle.dumps(result)
