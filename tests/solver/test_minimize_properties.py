"""Convex problems built around a known solution, at every scale."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.optimize import Bounds, NonlinearConstraint

from smoothpen import minimize


@settings(max_examples=300, deadline=None, derandomize=True, database=None)
@given(st.integers(0, 2**31), st.integers(1, 8), st.integers(0, 8), st.integers(-8, 8), st.booleans())
def test_known_solution_at_any_scale(seed, n, m, exponent, exact_derivatives):
    rng = np.random.default_rng(seed)
    answer, A, root = rng.normal(size=n), rng.normal(size=(m, n)), rng.normal(size=(n, n))
    H, height, row_scales = root @ root.T + np.eye(n), 10.0**exponent, 10.0 ** rng.integers(-8, 9, m)
    active = (rng.random(m) < 0.6) & (np.arange(m) < n - 1)
    equal, mu = active & (rng.random(m) < 0.3), rng.uniform(0.1, 2, m) * active
    bend, slack = rng.random(m) * ~equal, rng.uniform(0.1, 2, m) * ~active
    nu = -rng.uniform(0.1, 2) * (np.arange(n) == 0) * rng.integers(2)
    tilt = -mu @ A - nu  # the gradient that makes `answer` a KKT point

    def fun(x):
        d = np.array(x, dtype=float) - answer
        return height * (d @ H @ d / 2 + tilt @ d + np.sum(d**4))

    def rows(x):
        d = np.array(x, dtype=float) - answer
        return row_scales * (A @ d + bend * (d @ d) - slack)

    def jac(x):
        return height * (H @ (x - answer) + tilt + 4 * (x - answer) ** 3)

    def rows_jac(x):
        return row_scales[:, None] * (A + 2 * np.outer(bend, x - answer))

    result = minimize(
        fun,
        answer + 2 * rng.normal(size=n),
        jac=jac if exact_derivatives else None,
        bounds=Bounds(np.where(nu < 0, answer, -np.inf), np.inf),
        constraints=NonlinearConstraint(rows, np.where(equal, 0, -np.inf), 0, rows_jac if exact_derivatives else None),
    )
    assert result.success, result.message
    assert result.optimality <= 1e-6
    assert_allclose(result.x, answer, atol=1e-4)
    assert_allclose(result.multipliers * row_scales / height, mu, atol=1e-2)
