"""For each safeguard of the SQP step, a small problem that needs it."""

import numpy as np
import pytest

from smoothpen import eq, geq, leq, minimize

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")  # the problems overflow, or take log(0), on purpose
LOAD = np.linspace(1, 0.05, 20) ** 2

BEAM = {
    "fun": lambda h: LOAD @ h**-3,
    "jac": lambda h: -3 * LOAD / h**4,
    "x0": np.ones(20),
    "bounds": [(0.01, 10)] * 20,
    "constraints": eq(lambda h: h.mean() - 0.1),
}
HS71_FROM_A_CORNER = {
    "fun": lambda x: x[0] * x[3] * x[:3].sum() + x[2],
    "jac": lambda x: [x[3] * (x[0] + x[:3].sum()), x[0] * x[3], x[0] * x[3] + 1, x[0] * x[:3].sum()],
    "x0": np.ones(4),
    "bounds": [(1, 5)] * 4,
    "constraints": [geq(lambda x: x.prod() - 25, lambda x: x.prod() / x), eq(lambda x: x @ x - 40, lambda x: 2 * x)],
}
BOTTOMLESS_OUTSIDE = {"fun": lambda x: -(x[0] ** 3) * x[1], "x0": [0.1, 0.2], "constraints": eq(lambda x: x @ x - 2)}
MARATOS = {"fun": lambda x: 2 * (x @ x - 1) - x[0], "x0": [-0.6, 0.8], "constraints": eq(lambda x: x @ x - 1)}
CLIFF = {"fun": lambda x: np.exp(x[0]) - x[0], "x0": [-30]}
NEAR_A_POLE = {"fun": lambda x: 1e4 * x[0] - np.log(x[0]), "x0": [1], "bounds": [(0, None)]}
HUGE_ELLIPSE = {"fun": lambda x: -x.sum(), "x0": [1, 2], "constraints": leq(lambda x: x**2 @ [1, 4] - 1e16)}
WEIGHTS = np.geomspace(1, 1e-4, 12)
CONCAVE = {
    "fun": lambda x: -WEIGHTS @ x**2,
    "jac": lambda x: -2 * WEIGHTS * x,
    "x0": np.ones(12),
    "bounds": [(0, 9)] * 12,
}

# The problem and its least value.
CASES = {
    "resizing the guess": (BEAM, 2e4 * np.mean(LOAD**0.25) ** 4),
    "shrinking on concave steps": (CONCAVE, -81 * WEIGHTS.sum()),
    "softening": (HS71_FROM_A_CORNER, 17.0140173),
    "second-order correction": (MARATOS, -1),
    "longest step": (CLIFF, 1),
    "gentle retreat": (NEAR_A_POLE, 1 + np.log(1e4)),
    "ceiling": (BOTTOMLESS_OUTSIDE, -0.75 * 3**0.5),
    "new scales": (HUGE_ELLIPSE, -(1.25**0.5) * 1e8),
}


@pytest.mark.parametrize(("problem", "least"), CASES.values(), ids=CASES)
def test_a_problem_that_needs_a_safeguard_is_solved(problem, least):
    result = minimize(**problem)
    assert result.success and result.fun == pytest.approx(least, rel=1e-6)


@pytest.mark.parametrize("slip", [[1, 0], [-1, 0], [1, 1], [0, 5]])
def test_a_wrong_gradient_is_named_although_values_lead_further_down(slip):
    result = minimize(lambda x: x @ x, [1, 2], jac=lambda x: 2 * x + slip)
    assert not result.success and "looks wrong" in result.message


def test_a_run_that_strays_from_conflicting_rows_turns_back():
    problem = {"fun": lambda x: -x[1], "x0": [0.3, 0.4], "constraints": eq(lambda x: x.sum() - np.array([1, 2]))}
    assert minimize(**problem).status == 2


@pytest.mark.parametrize("size", [1.0, 1.2, 1.3, 1.5])
def test_a_runaway_is_recognised_while_another_variable_tends_to_zero(size):
    hyperbola = eq(lambda x: x[0] * x[1] + 1)
    assert minimize(lambda x: x[1] ** 2 - x[0], [2 * size, -0.5 * size], constraints=hyperbola).status == 3
