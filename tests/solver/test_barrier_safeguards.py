"""Small problems that are hard for the barrier path and for the sparse steps."""

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint, rosen, rosen_der, rosen_hess
from test_barrier import convex_curve, pendulum, phases

from smoothpen import eq, leq, minimize

INFEASIBLE, OUT_OF_BUDGET = 2, 1


def circle(*start):
    """A valley along a curved equality."""
    return {
        "fun": lambda x: 100 * (x @ x) - x[0],
        "x0": start,
        "jac": lambda x: 200 * x - [1, 0],
        "constraints": eq(lambda x: x @ x - 1, lambda x: 2 * x),
    }


def ellipse(*start):
    """A linear objective, so all the curvature is in the row."""
    Q = np.array([[3.0, -1], [-1, 1]])
    rows = leq(lambda x: x @ Q @ x - 1, lambda x: 2 * Q @ x)
    return {"fun": lambda x: x[0] - x[1], "x0": start, "jac": lambda x: [1, -1], "constraints": rows}


def hyperbola(*start):
    """Rosenbrock's function outside two curves."""
    rows = leq(lambda x: [1 - x[0] * x[1], -x[0] - x[1] ** 2], lambda x: [[-x[1], -x[0]], [-1, -2 * x[1]]])
    return {"fun": rosen, "x0": start, "jac": rosen_der, "constraints": rows, "bounds": [(None, 0.5), (None, None)]}


def crate(*start):
    """The largest box with a given surface."""
    rows = leq(lambda x: x @ np.roll(x, 1) - 300, lambda x: x.sum() - x)
    slopes = {"jac": lambda x: -np.roll(x, 1) * np.roll(x, 2), "bounds": Bounds(0, np.inf)}
    return {"fun": lambda x: -x.prod(), "x0": [*start, 1], "constraints": rows, **slopes}


def rounded_norm(*start):
    """Far from its minimum it is nearly flat, so Newton's steps overshoot."""
    x0 = np.outer(start, [1, -0.7, 0.4]).ravel()
    row = LinearConstraint(np.cos(np.arange(6.0))[None], 0.3, 0.3)
    return {
        "fun": lambda x: np.hypot(x, 0.1).sum(),
        "x0": x0,
        "jac": lambda x: x / np.hypot(x, 0.1),
        "constraints": row,
    }


def quartic_box(*start):
    """Its rows are nearly flat at the start."""
    rows = leq(lambda x: x**4 - 1, lambda x: np.diag(4 * x**3))
    return {
        "fun": lambda x: -x[0] - 2 * x[1],
        "x0": np.abs(start) / 100,
        "jac": lambda x: [-1, -2],
        "constraints": rows,
    }


CASES = {
    "crate": (crate(-10, 10), -1000),
    "circle": (circle(-2, 1), 99),
    "circle, from afar": (circle(-10, 10), 99),
    "ellipse": (ellipse(-2, 1), -1),
    "ellipse, from inside": (ellipse(0.1, 0.1), -1),
    "quartic box": (quartic_box(0.1, 0.1), -3),
}


@pytest.mark.parametrize("name", CASES)
def test_the_barrier_reaches_a_known_minimum(name):
    problem, least = CASES[name]
    result = minimize(**problem, step="barrier")
    assert result.success and result.fun == pytest.approx(least, rel=1e-6)


@pytest.mark.parametrize("problem", [rounded_norm(-10, 10), rounded_norm(3, 20), pendulum(40), hyperbola(3, 20)])
def test_the_barrier_agrees_with_sqp(problem):
    result = minimize(**problem, step="barrier")
    assert result.success and result.fun == pytest.approx(minimize(**problem, step="dense").fun, rel=1e-5)


@pytest.mark.parametrize("n", [100, 250])
def test_rows_that_nearly_cancel(n):
    """The grid's error is about 1/n, and the continuous problem's minimum is -4.27."""
    result = minimize(**convex_curve(n), step="barrier")
    assert result.success and result.fun == pytest.approx(-4.27, abs=2 / n)


@pytest.mark.parametrize("factor", [1e2, 1e5])
def test_full_but_tiny_steps_change_the_course(factor):
    problem = pendulum(70)
    result = minimize(**problem | {"hess": lambda x: factor * problem["hess"](x)}, maxiter=300)
    assert result.success and phases(result) >= {"barrier", "descent"}
    assert result.fun == pytest.approx(minimize(**problem).fun)


def test_sparse_means_sqp():
    assert phases(result := minimize(**pendulum(40), step="sparse")) == {"descent"} and result.success


def test_a_dense_hessian_on_the_sparse_path():
    result = minimize(rosen, [0, 2], jac=rosen_der, hess=rosen_hess, step="sparse")
    assert result.success and result.nit < 25


@pytest.mark.parametrize("hessians", [True, False])
def test_restoration_converges_where_the_residual_stays_large(hessians):
    """Gauss-Newton steps alone zigzag between two discs. They need the rows' Hessians, or else damping."""
    centres = np.array([[-3.0, 0], [3, 0]])
    hess = (lambda x, y: 2 * y.sum() * sparse.eye_array(2)) if hessians else None
    discs = NonlinearConstraint(lambda x: ((x - centres) ** 2).sum(1), -np.inf, 1, lambda x: 2 * (x - centres), hess)
    result = minimize(np.sum, [2, 5], jac=np.ones_like, constraints=discs, step="barrier", maxiter=600)
    assert result.status == INFEASIBLE


def test_a_restoration_that_is_cut_short_is_not_a_verdict():
    problem = pendulum(steps=70, angle=0.5, torque=0.05)
    problem["bounds"].lb[70] = 3.0
    first = [row["phase"] for row in minimize(**problem).history].index("restoration")
    assert minimize(**problem, maxiter=first + 1).status == OUT_OF_BUDGET


def test_the_barrier_path_shows_its_progress(capsys):
    result = minimize(**pendulum(70), disp=True)
    assert capsys.readouterr().out.count("barrier") >= result.nit > 5
    assert minimize(**pendulum(70), max_time=0).status == OUT_OF_BUDGET


def test_probes_shorten_near_a_bound():
    """Most of this distribution is tiny, and there the curvature 1/x changes within an ordinary probe."""
    energy = np.linspace(0, 20, 300)
    result = minimize(
        lambda x: x @ np.log(x) + energy @ x,
        np.ones(300),
        jac=lambda x: np.log(x) + 1 + energy,
        bounds=Bounds(1e-300, np.inf),
        constraints=LinearConstraint(np.ones((1, 300)), 1, 1),
        maxiter=200,
    )
    assert result.success and result.fun == pytest.approx(-np.log(np.exp(-energy).sum()))
