"""SciPy's own constrained test problems, solved through SciPy's front door."""

import numpy as np
import pytest
import scipy.optimize
from numpy.testing import assert_allclose
from scipy.optimize.tests import test_minimize_constrained as shipped

from smoothpen import leq, minimize

PROBLEMS = [
    *shipped.TestTrustRegionConstr.list_of_problems,
    shipped.MaratosTestArgs(2, 3),
    shipped.Elec(n_electrons=12),
]


@pytest.mark.parametrize("problem", PROBLEMS, ids=lambda problem: type(problem).__name__)
@pytest.mark.parametrize("order", [0, 1, 2])
def test_shipped_problems(problem, order):
    constraints = problem.constr
    if order == 0 and isinstance(constraints, scipy.optimize.NonlinearConstraint):
        constraints = scipy.optimize.NonlinearConstraint(constraints.fun, constraints.lb, constraints.ub)
    together = problem.grad is True
    result = scipy.optimize.minimize(
        problem.fun, problem.x0, (2, 3) if isinstance(problem, shipped.MaratosTestArgs) else (), method=minimize,
        jac=problem.grad if order or together else None, hess=problem.hess if order == 2 else None,
        bounds=problem.bounds, constraints=constraints,
    )  # fmt: skip
    assert result.success, result.message
    if problem.x_opt is not None:
        assert_allclose(result.x, problem.x_opt, atol=1e-4)
    elif isinstance(problem, shipped.BoundedRosenbrock):
        assert_allclose(result.x, [0, 0], atol=1e-6)
    else:  # two charges sit at opposite poles, and twelve on an icosahedron
        assert result.fun == pytest.approx({2: 0.5, 12: 49.165253058}[problem.n_electrons])


def test_inside_basinhopping():
    local = {"method": minimize, "bounds": [(-3, 3)], "constraints": leq(lambda x: x[0] - 2)}
    result = scipy.optimize.basinhopping(
        lambda x: x[0] ** 2 - 4 * np.cos(5 * x[0]), [-2.5], niter=30, stepsize=2, minimizer_kwargs=local, seed=0
    )
    assert result.fun == pytest.approx(-4)
