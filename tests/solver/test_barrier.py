"""The barrier path, on sparse nonconvex models with derivatives written by hand."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

from smoothpen import minimize

INFEASIBLE, OUT_OF_BUDGET, STOPPED = 2, 1, 99


def pendulum(steps=100, angle=2.0, torque=0.7, hessians=True):
    """Bring a pendulum near rest with a weak motor. The variables are all angles, then speeds, then torques."""
    n, h = steps + 1, 8 / steps
    now, change = sparse.eye_array(steps, n), sparse.diags_array([-1.0, 1.0], offsets=[0, 1], shape=(steps, n))
    linear = sparse.block_array([[change, -h * now, None], [None, change, -h * now]]).tocsr()

    def defects(x):
        return linear @ x + np.append(np.zeros(steps), h * np.sin(x[:steps]))

    def jacobian(x):
        return linear + sparse.diags_array(h * np.cos(x[:steps]), offsets=-steps, shape=linear.shape)

    def hessian(x, mu):
        return sparse.diags_array(np.append(-h * mu[steps:] * np.sin(x[:steps]), np.zeros(2 * n + 1)))

    high = np.repeat([np.inf, 1.2, torque], n)
    low = -high
    low[[0, n]] = high[[0, n]] = angle, 0
    return {
        "fun": lambda x: h * x @ x,
        "x0": np.zeros(3 * n),
        "jac": lambda x: 2 * h * x,
        "hess": (lambda x: 2 * h * sparse.eye_array(3 * n)) if hessians else None,
        "bounds": Bounds(low, high),
        "constraints": [NonlinearConstraint(defects, 0, 0, jacobian, hessian if hessians else None)],
    }


def convex_curve(n):
    """The widest convex curve between two radii, whose rows nearly cancel and whose multipliers grow as n²."""
    turn = 2 * np.pi / (5 * (n + 1))
    pad, ends = sparse.eye_array(n + 3, n, k=-2).tocsr(), np.r_[1, 1, np.zeros(n), 2]
    twice_cos, change = 2 * np.cos(turn), sparse.diags_array([-1.0, 1.0], offsets=[1, 2], shape=(n + 1, n + 3))

    def bend(x):
        r = pad @ x + ends
        return twice_cos * r[:-2] * r[2:] - r[1:-1] * (r[:-2] + r[2:])

    def jacobian(x):
        r = pad @ x + ends
        bands = [twice_cos * r[2:] - r[1:-1], -r[:-2] - r[2:], twice_cos * r[:-2] - r[1:-1]]
        return sparse.diags_array(bands, offsets=[0, 1, 2], shape=(n + 1, n + 3)) @ pad

    slopes = LinearConstraint(change @ pad, -1.5 * turn - change @ ends, 1.5 * turn - change @ ends)
    return {
        "fun": lambda x: -np.pi * x.mean(),
        "x0": np.full(n, 1.5),
        "jac": lambda x: np.full(n, -np.pi / n),
        "bounds": Bounds(1, 2),
        "constraints": [NonlinearConstraint(bend, -np.inf, 0, jacobian), slopes],
    }


def phases(result):
    return {row["phase"] for row in result.history}


@pytest.fixture(scope="module")
def solved():
    return minimize(**pendulum())


def test_it_lands_on_the_bounds_with_exact_multipliers(solved):
    problem = pendulum()
    bounds, (rows,) = problem["bounds"], problem["constraints"]
    assert solved.success and phases(solved) == {"barrier"} and solved.nit < 40
    held = (solved.x == bounds.lb) | (solved.x == bounds.ub)
    assert held.sum() > 10 and not solved.bound_multipliers[~held].any()
    residual = problem["jac"](solved.x) + solved.multipliers @ rows.jac(solved.x) + solved.bound_multipliers
    assert np.abs(residual).max() < 1e-6


@pytest.mark.parametrize("options", [{}, {"curvature": "lbfgs"}])
def test_first_derivatives_are_enough(solved, options):
    result = minimize(**pendulum(hessians=False), **options)
    assert result.success and result.fun == pytest.approx(solved.fun, rel=1e-6)


def test_a_given_hessian_costs_no_gradients(solved):
    assert solved.njev <= solved.nit + 3


def test_a_warm_start_needs_few_steps(solved):
    cold, warm = (minimize(**pendulum(angle=2.02), warm_start=start) for start in (None, solved))
    assert warm.success and warm.fun == pytest.approx(cold.fun) and 3 * warm.nit <= cold.nit


def test_a_warm_start_from_a_distant_problem_still_succeeds(solved):
    cold, warm = (minimize(**pendulum(angle=-1.0, torque=0.2), warm_start=start) for start in (None, solved))
    assert warm.success and warm.fun == pytest.approx(cold.fun)


@pytest.mark.parametrize("n", [100, 300, 500])
def test_a_thin_feasible_set_is_not_called_infeasible(n):
    result = minimize(**convex_curve(n))
    assert result.success and result.nit < 90 and result.fun == pytest.approx(-4.28, abs=0.01)


@pytest.mark.parametrize("hessians", [True, False])
def test_a_goal_out_of_reach_is_infeasible(hessians):
    problem = pendulum(steps=70, angle=0.5, torque=0.05, hessians=hessians)
    problem["bounds"].lb[70] = 3.0  # the last angle
    result = minimize(**problem)
    assert result.status == INFEASIBLE and "restoration" in phases(result)


def test_repeated_rows_and_huge_bounds_change_nothing(solved):
    problem = pendulum()
    bounds = Bounds(np.maximum(problem["bounds"].lb, -1e12), np.minimum(problem["bounds"].ub, 1e12))
    result = minimize(**problem | {"constraints": 2 * problem["constraints"], "bounds": bounds})
    assert result.success and result.nit < 40 and result.fun == pytest.approx(solved.fun)


@pytest.mark.parametrize("scale", [1e-6, 1e6])
def test_the_objectives_unit_changes_nothing(solved, scale):
    problem = pendulum()
    scaled = {name: lambda x, name=name: scale * problem[name](x) for name in ("fun", "jac", "hess")}
    result = minimize(**problem | scaled)
    assert result.success
    assert_allclose(result.x, solved.x, atol=1e-4)


def test_limits_and_callbacks():
    assert minimize(**pendulum(), maxiter=3).nit == 3
    assert minimize(**pendulum(), maxfev=4).status == OUT_OF_BUDGET
    seen = []

    def stop_early(x):
        seen.append(x)
        if len(seen) == 4:
            raise StopIteration

    assert minimize(**pendulum(), callback=stop_early).status == STOPPED and len(seen) == 4


@pytest.mark.parametrize("second", ["none", "hess", "hessp", "objective only"])
@pytest.mark.parametrize("step", ["auto", "dense"])
def test_a_model_with_state_is_called_in_order_and_inside_its_bounds(second, step):
    """Each call may rely on those before it: objective, constraint, gradient, Jacobian, and then any Hessian."""
    problem, visited = pendulum(steps=70 if step == "auto" else 10), {}
    bounds, (rows,) = problem["bounds"], problem["constraints"]

    def stage(level, fun):
        def checked(x, *more):
            assert (bounds.lb <= x).all() and (x <= bounds.ub).all()
            assert all(np.array_equal(visited.get(earlier), x) for earlier in range(level))
            visited[level] = x.copy()
            return fun(x, *more)

        return checked

    seconds = {
        "none": {},
        "hessp": {"hessp": stage(4, lambda x, v: problem["hess"](x) @ v)},
    }.get(second, {"hess": stage(4, problem["hess"])})
    watched = NonlinearConstraint(
        stage(1, rows.fun), 0, 0, stage(3, rows.jac), stage(4, rows.hess) if second == "hess" else None
    )
    functions = {"fun": stage(0, problem["fun"]), "jac": stage(2, problem["jac"]), **seconds}
    result = minimize(x0=problem["x0"], bounds=bounds, constraints=watched, step=step, **functions)
    assert result.success and ("barrier" in phases(result)) == (step == "auto")


@pytest.mark.parametrize("pair", [(0, 1), (2, 4), (17, 273)])
def test_one_entry_off_the_diagonal_is_found(pair):
    n, pair = 300, list(pair)
    H = sparse.eye_array(n).tolil()
    H[pair, pair[::-1]] = 0.999
    H, tilt = H.tocsr(), np.arange(n) % 7
    result = minimize(lambda x: x @ (H @ x) / 2 - tilt @ x, np.zeros(n), jac=lambda x: H @ x - tilt)
    assert result.success and result.nit < 12
    assert_allclose(H @ result.x, tilt, atol=1e-5)
