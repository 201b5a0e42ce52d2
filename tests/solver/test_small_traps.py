"""Small problems that each need the rule that names them."""

import math
import zlib
from typing import Any, NamedTuple

import autograd.numpy as anp
import numpy as np
import pytest
from autograd.tracer import getval
from scipy.optimize import NonlinearConstraint, rosen, rosen_der

from smoothpen import eq, geq, leq, minimize

STALLED, UNBOUNDED = 4, 3

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")  # the problems overflow, or take log(0), on purpose
POSITIVE = [(0, None)]


def jitter(x):
    """Noise in [-1, 1] that is the same whenever x is."""
    return np.random.default_rng(zlib.crc32(np.asarray(x, float).tobytes())).uniform(-1, 1)


def single(value):
    return float(np.float32(value))


def problem(fun, x0, constraints=(), bounds=None, **options):
    return {"fun": fun, "x0": x0, "constraints": constraints, "bounds": bounds, **options}


class Trap(NamedTuple):
    problem: dict[str, Any]
    least: float
    calls: float = np.inf  # well above what the run needs
    tolerance: float = 1e-6


def cantilever(thin):
    weights = np.array([61, 37, 19])
    stiff_enough = leq(lambda x: x**-3.0 @ weights - 1, lambda x: -3 * x**-4.0 * weights)
    least = np.sum(weights**0.25) ** (4 / 3)
    return Trap(problem(np.sum, [thin, 4, thin], stiff_enough, [(1e-6, None)] * 3, jac=np.ones_like), least, 1000)


def on_a_huge_constant():
    def gradient(x):
        return 2 * x + np.sinh(x[0] - x[1] - 1) * np.array([1, -1]) + [0, 1]

    return problem(lambda x: 1e12 + x @ x + np.cosh(x[0] - x[1] - 1) + x[1], [-1.2, 1], jac=gradient)


def hs61_in_single_precision():
    rows = eq(lambda x: [single(3 * x[0] - 2 * x[1] ** 2 - 7), single(4 * x[0] - x[2] ** 2 - 11)])
    return problem(lambda x: single(x**2 @ [4, 2, 2] + x @ [-33, 16, -24]), [0, 0, 0], rows)


STEPS = {
    "the softened band firms up": cantilever(1e-3),
    "penalties fall slowly": cantilever(1e-6),
    "the second look stays short": Trap(
        problem(lambda x: np.cos(x).sum() + np.cos(x[0] - x[1]), np.linspace(0.01, 0.02, 5)), -4.5, 170
    ),
    "the search allows for rounding": Trap(on_a_huge_constant(), 1e12, 60),
    "the search allows for noise": Trap(
        problem(lambda x: round((x[0] - 1) ** 2 + 3 * (x[1] - 2) ** 2, 3), [3, 0]), 0, 400
    ),
    "patience runs out": Trap(hs61_in_single_precision(), -143.646142, 1500),
    "the band stiffens at a cusp": Trap(
        problem(
            lambda x: (x[0] - 2) ** 2 + (1e4 * x[1]) ** 2,
            [0, 0],
            geq(lambda x: (1 - x[0]) ** 3 - 1e4 * x[1]),
            POSITIVE * 2,
        ),
        1,
        700,
        5e-3,
    ),
    "a stuck run gets a lower ceiling": Trap(
        problem(lambda x: x[0] ** 2, [10.3], geq(lambda x: np.exp(-((x[0] - 10) ** 2)) - 0.5)),
        (10 - np.log(2) ** 0.5) ** 2,
    ),
}

STARTS = {
    "just inside the bounds": Trap(problem(lambda x: np.sum(x - np.log(x)), np.zeros(12), (), POSITIVE * 12), 12, 150),
    "at random": Trap(problem(lambda x: x @ x - np.log(x[0] - x[1]), [0, 0]), 0.5),
    "inside the rows": Trap(problem(lambda x: x[0] - np.log(x[0] - 90), [0], geq(lambda x: x[0] - 90)), 91),
    "too steep": Trap(problem(lambda x: x[0] + 1 / x[0], [1e-120], (), POSITIVE, jac=lambda x: 1 - 1 / x**2), 2),
    "units are read where it moved to": Trap(
        problem(lambda x: np.sum(1e6 * x - np.log(1e6 * x)), [0, 0], (), [(0, 1e-5)] * 2), 2, 150
    ),
    "noise is measured early": Trap(
        problem(lambda x: single(1 + (1e3 * x[0] - 1) ** 2 + (x[1] - 2) ** 2), [0, 0]), 1, 250
    ),
}

VERDICTS = {
    "least-squares multipliers": Trap(
        problem(lambda x: x[1], [3, 1], leq(lambda x: (x[0] + np.array([-1, 1])) ** 2 + x[1] ** 2 - 1)), 0, 400, 2e-4
    ),
    "diverging multipliers": Trap(problem(lambda x: x[0], [-2], eq(lambda x: x[0] ** 2)), 0, 350, 1e-4),
    "a cusp is followed while steps gain": Trap(
        problem(lambda x: (x[0] - 2) ** 2 + x[1] ** 2, [-2, -2], geq(lambda x: (1 - x[0]) ** 3 - x[1]), POSITIVE * 2),
        1,
        tolerance=1e-3,
    ),
    "huge multipliers do not pass for curvature": Trap(
        problem(lambda x: x[0] + (x[1] - 3) ** 2, [3, 0], eq(lambda x: (x[0] - x[1]) ** 2)), 2.75, tolerance=5e-5
    ),
    "too steep for the usual test": Trap(
        problem(
            lambda x: 1e12 * (x[0] ** 2 - 2) ** 2 + (x[1] - 1) ** 2,
            [1, 0],
            jac=lambda x: [4e12 * x[0] * (x[0] ** 2 - 2), 2 * (x[1] - 1)],
        ),
        0,
    ),
    "forward differences are audited": Trap(problem(lambda x: 1e4 * (x[0] - 1) ** 2, [3]), 0, tolerance=1e-16),
    "a slope hidden by rounding": Trap(
        problem(lambda x: x[0] + round((x[1] - 2) ** 2, 3), [3, 0], (), POSITIVE * 2), 0
    ),
    "noise is measured again at the end": Trap(problem(lambda x: single(np.sum((x - 1) ** 4)), [100, 9]), 0, 900, 1e-7),
    "finer units": Trap(
        problem(lambda x: anp.sqrt(1 + (1e12 * x[0] - 2) ** 2) + (2e12 * x[0] + 1) ** 2 + (x[1] - 1) ** 2, [0.5, 0]),
        2.63906,
        tolerance=1e-5,
    ),
}


def half_traced(x):
    """Its value is right under tracing, but a term is missing from the derivative."""
    return (x[0] - 1) ** 2 + (x[1] - 2) ** 2 + getval(x[0]) * x[1]


def loses_a_term_later(x):
    smooth = (x[0] - 3) ** 4 + x[1] ** 2
    try:
        return smooth + (9 * math.pow(x[0] - 1, 2) if x[0] > 1 else 0)
    except TypeError:
        return smooth


DERIVATIVES = {
    "a stall checks the traces": Trap(problem(half_traced, [0, 0], autograd=True), 1, 900),
    "a success checks the traces": Trap(problem(half_traced, [1, 0], autograd=True), 1, 100),
    "a trace must give the plain value": Trap(problem(loses_a_term_later, [-2, 1], autograd=True), 7.081, 150, 1e-3),
    "written for autograd": Trap(problem(lambda x: anp.sum(anp.cosh(x)), np.arange(10) / 3), 10, 80),
    "many variables": Trap(problem(lambda x: np.sum(np.cosh(x)), np.ones(150)), 150, 100),
    "a small budget": Trap(problem(lambda x: np.sum(np.cosh(x)), np.ones(50), maxfev=40), 50),
    "values contradict the gradients": Trap(
        problem(lambda x: 1e5 * (x[0] - x[1]) ** 2 + np.cosh(x[1] - 1), [3, 0]), 1, 180
    ),
    "a stall measures the noise": Trap(
        problem(lambda x: (1 + rosen(x)) * (1 + 1e-4 * jitter(x)), [-12, 10]), 1, tolerance=1e-2
    ),
}
TRAPS = STEPS | STARTS | VERDICTS | DERIVATIVES


@pytest.mark.parametrize("trap", TRAPS.values(), ids=TRAPS)
def test_a_trap_is_avoided(trap):
    result = minimize(**trap.problem)
    assert result.success, result.message
    assert result.fun == pytest.approx(trap.least, rel=trap.tolerance, abs=trap.tolerance)
    assert result.nfev <= trap.calls


def far_minimum():
    def gradient(x):
        return (2 * (x / 1e11 - 2**0.5) + 1 + 1e-9 * jitter(x)) / 1e11

    return problem(lambda x: (x[0] / 1e11 - 2**0.5) ** 2 + x[0] / 1e11, [1], jac=gradient, tol=1e-15)


ENDINGS = {
    "a correction is no longer than its step": (
        problem(
            lambda x: -2 * x[0] ** 4 - 2 * x[1] ** 3 - 3 * x[1] ** 4,
            [-1, -3],
            leq(lambda x: 2 * np.sin(x[1]) - 2 * np.exp(x[1]) + 4),
        ),
        UNBOUNDED,
    ),
    "a pole on a bound": (problem(lambda x: np.log(x[0]), [1], (), [(0, 5)]), UNBOUNDED),
    "a runaway that stalls": (problem(lambda x: -x[0] if x[0] < 1e12 else np.nan, [1]), UNBOUNDED),
    "a far minimum is no runaway": (far_minimum(), STALLED),
    "a wrong Jacobian is no conflict": (
        problem(lambda x: x @ x, [1, 0], eq(lambda x: x.sum() - 5, lambda x: [-1, -1])),
        STALLED,
    ),
    "rounding is no conflict": (
        problem(lambda x: x[0], [1], eq(lambda x: x[0] ** 2 - 2), feasibility_tol=1e-20),
        STALLED,
    ),
}


@pytest.mark.parametrize(("given", "status"), ENDINGS.values(), ids=ENDINGS)
def test_a_failure_gets_its_true_name(given, status):
    assert minimize(**given).status == status


def test_a_jump_ends_the_run_early():
    result = minimize(lambda x: rosen(x) + np.floor(50 * x[0]) % 2, [-1.2, 1], maxfev=1500)
    assert result.status == STALLED and "jump" in result.message


@pytest.mark.parametrize("tol", [1e-10, 1e-13])
def test_a_tolerance_beyond_differences_is_met_by_tracing(tol):
    result = minimize(lambda x: 100 + np.sum(np.cosh(x - 1)), [3, 0], tol=tol)
    assert result.success and np.abs(result.x - 1).max() <= 10 * tol


@pytest.mark.parametrize("as_rows", [False, True])
def test_a_function_may_keep_a_traced_value(as_rows):
    kept = [0.0]

    def remembers(x):
        kept.append(anp.cosh(x[0] - 1) + x[1] ** 2)
        return kept[-1] + 0 * kept[-2]

    given = problem(remembers, [3, 1])
    if as_rows:
        given = problem(lambda x: -x[0], [3, 1], leq(lambda x: [remembers(x) - 2, x[0] - 5]))
    result = minimize(**given, autograd=True)
    assert result.success and result.x[0] == pytest.approx(1 + as_rows * np.arccosh(2), abs=1e-5)


@pytest.mark.parametrize(
    "fun",
    [lambda x: single(1 + (x - 1) @ (x - 1)), lambda x: 1e13 + (x - 1) @ (x - 1)],
    ids=["single precision", "a huge constant"],
)
def test_a_right_gradient_of_rough_values_is_not_blamed(fun):
    assert minimize(fun, [3, 2], jac=lambda x: 2 * (x - 1), check_derivatives=True).success


def test_a_row_that_reads_the_objectives_state_is_not_blamed():
    state = {}

    def objective(x):
        state["radius"] = x @ x
        return (x - 2) @ (x - 2)

    row = leq(lambda x: state["radius"] - 1, lambda x: 2 * x)
    assert minimize(objective, [2, 0.2], jac=lambda x: 2 * (x - 2), constraints=row, check_derivatives=True).success


@pytest.mark.parametrize(
    ("fun", "jac"),
    [
        (lambda x: x[0] ** 2 + 3 * x[0] * x[1] ** 2, lambda x: [2 * x[0] + 3 * x[1] ** 2, 6 * x[0] ** 2]),
        (lambda x: 1e6 * x[0] ** 2 + x[1] ** 2, lambda x: [2e6 * x[0], x[1]]),
    ],
    ids=["right at the symmetric start", "beside a far larger entry"],
)
def test_a_wrong_entry_is_found(fun, jac):
    with pytest.raises(ValueError, match=r"entry \[1\]"):
        minimize(fun, [1, 1], jac=jac, check_derivatives=True)


@pytest.mark.parametrize(
    ("fun", "x0", "row"),
    [
        (lambda x: (x - [3, 2]) @ (x - [3, 2]), [-1, -1], (lambda x: np.exp(x) - 1 + x[::-1] / 3, -np.inf, 0)),
        (lambda x: -x[0] - 2 * x[1], [0, 0], (lambda x: x @ x, 1, 1 + 1e-15)),
        (lambda x: -x[0], [0], (lambda x: (x[0] + 1e6) - 1e6 - 0.25 + 1e-13, -np.inf, 0, lambda x: [[1]])),
    ],
    ids=["rows with no size at the solution", "limits a few roundings apart", "rows rougher than rounding"],
)
def test_exact_feasibility_finds_a_margin(fun, x0, row):
    values, lower, upper = row[:3]
    result = minimize(fun, x0, constraints=NonlinearConstraint(*row), exactly_feasible=True)
    assert result.success and np.all((lower <= values(result.x)) & (values(result.x) <= upper))


def test_a_run_that_a_wrong_jac_misleads_stops_long_before_its_last_iteration():
    result = minimize(rosen, [0.1, 0.2], jac=lambda x: rosen_der(x) * [1, 0.5])
    assert result.status == 4 and "jac of fun looks wrong: entry [1]" in result.message
    assert result.nit < 300


def test_a_wrong_jac_is_named_when_values_disprove_a_point_that_passed():
    result = minimize(rosen, [-0.94, 0.16], jac=lambda x: rosen_der(x) * [1, 0])
    assert result.status == 4 and "jac of fun looks wrong: entry [1]" in result.message


def test_a_wrong_jac_is_not_called_a_kink():
    disc = leq(lambda x: x @ x - 1, jac=lambda x: 2 * x[[0, 0]], name="disc")
    result = minimize(lambda x: -x[0] - x[1], [0.1, 0.2], constraints=disc)
    assert "jac of disc looks wrong: entry [0, 1]" in result.message and "kink" not in result.message


def test_a_pole_is_not_called_a_kink():
    with np.errstate(divide="ignore"):
        result = minimize(lambda x: np.log(x[0]), [1], bounds=[(0, 5)])
    assert result.status == 3 and "kink" not in result.message
