"""The default Step 2: the same subproblems as the printed one, over the box, with retries and true verdicts."""

import math
import pickle

import autograd.numpy as anp
import numpy as np
import pytest
from autograd.extend import defvjp, primitive
from numpy.testing import assert_allclose
from scipy.optimize import brentq, linprog

from smoothpen import eq, is_kkt_point, penalty_method, q_smooth_prime, smoothings
from smoothpen.examples import EXAMPLES, TABLES

pytestmark = pytest.mark.filterwarnings("error")
POSITIVE = [(0, None)] * 2


def distance(x):
    return (x[0] - 2) ** 2 + (x[1] - 1) ** 2


def disc(x):
    return x @ x - 1


def test_the_default_and_where_the_paper_is_kept_as_printed():
    assert penalty_method(distance, disc, [0, 0]).inner == "band"
    assert penalty_method(distance, disc, [0, 0], smoothing=smoothings.pinar_zenios).inner == "bfgs"
    assert TABLES[1].solve().inner == "bfgs"


@pytest.mark.parametrize("number", [1, 2, 3, 4, 6, 7, 8])  # BFGS misses Table 5's last row, and 9 has several basins
def test_both_versions_find_the_same_rows_and_ours_takes_fewer_gradients(number):
    ours, printed = TABLES[number].solve(inner="band"), TABLES[number].solve()
    assert [(row.rho, row.eps) for row in ours.history] == [(row.rho, row.eps) for row in printed.history]
    for one, other in zip(ours.history, printed.history, strict=True):
        assert_allclose([*one.x, one.f, *one.g], [*other.x, other.f, *other.g], rtol=0, atol=1e-6)
    assert ours.njev < printed.njev / 4


@pytest.mark.parametrize("k", [0.5, 0.75, 0.95])
@pytest.mark.parametrize("centre", [2, 100])  # from 100 the first solutions lie far out on the tail
def test_each_row_is_its_subproblems_minimiser(k, centre):
    result = penalty_method(lambda x: (x - centre) ** 2, lambda x: x, [1], k=k, rho1=1)
    assert result.success and not result.history.notes and result.history[0].violation > centre / 2
    for row in result.history:

        def slope(x, row=row):
            return 2 * (x - centre) + row.rho * q_smooth_prime(x, k, row.eps, row.rho, 1)

        reach = abs(row.x[0]) / 100
        assert row.x[0] == pytest.approx(brentq(slope, row.x[0] - reach, row.x[0] + reach), abs=1e-7, rel=1e-7)


@pytest.mark.parametrize("x0", [[0.5, 0.5, 0.2], [-3, 9, 0], [0, 1, 0.2]], ids=["inside", "outside", "on the bounds"])
@pytest.mark.parametrize("kind", ["traced", "differences", "constant"])
def test_no_function_is_called_outside_the_bounds(x0, kind):
    low, high = np.array([0, 0, 0.2]), np.array([1, 1, 0.2])

    def guarded(function):
        def inside(x):
            if not (np.all(x >= low) and np.all(x <= high)):
                pytest.fail(f"called at {x}")
            return function(np.asarray(x, float) if kind == "differences" else x)

        return inside

    g = (lambda x: -1) if kind == "constant" else (lambda x: x[0] + x[1] - 5)
    bounds = np.c_[low, high]
    result = penalty_method(guarded(lambda x: 1e4 * (x[0] - x[1]) + x[2]), guarded(g), x0, bounds=bounds)
    assert result.success and result.x == pytest.approx([0, 1, 0.2], abs=1e-6) and result.x0.tolist() == x0
    assert result.multipliers.size == 1 + 6


def test_an_equality_has_no_ridge():
    """As printed, a solution that the objective does not push on is a local maximum of the later subproblems."""
    line, settings = eq(lambda x: x[0] - 2), {"eps1": 1e-4, "maxiter": 1}
    assert penalty_method(distance, line, [3, 3], **settings).maxcv < 1e-12
    assert penalty_method(distance, line, [3, 3], inner="bfgs", **settings).maxcv > 1e-5


def test_a_curved_equality_and_its_multiplier():
    result = penalty_method(lambda x: x[0] + x[1], eq(disc), [1, 0.5])
    assert result.success and result.x == pytest.approx([-(0.5**0.5)] * 2, abs=1e-5)
    assert result.multipliers == pytest.approx([0, 0.5**0.5], abs=1e-4)


def test_a_runaway_is_tried_again_and_the_history_shows_it():
    result = penalty_method(lambda x: -x[0], lambda x: x[0], [5], rho1=0.1)
    assert result.success and result.x == pytest.approx([0], abs=1e-4)
    assert [row.rho for row in result.history[:2]] == pytest.approx([10, 30])
    assert result.history[0].eps == 0.1 and len(result.history.notes) == 2
    for shown in (repr(result), result._repr_html_(), repr(pickle.loads(pickle.dumps(result)))):
        assert "Subproblem 1 ran away at rho = 0.1" in shown


def test_a_linear_objective_in_a_box_does_not_run_away():
    e = EXAMPLES["4.3"]
    result = penalty_method(lambda x: 1e4 * e.f(x), e.g, [2.2, 3], bounds=e.bounds)
    assert result.success and is_kkt_point(e.f, e.g, result.x, bounds=e.bounds, tol=1e-4)


UNBOUNDED = {
    "ray": (lambda x: -x[0] - x[1], lambda x: [x[0] - x[1] - 1, x[1] - x[0] - 1], POSITIVE),
    "along an equality": (lambda x: -x[0], eq(lambda x: x[0] - 2 * x[1]), None),
    "beside an equality": (lambda x: x[1] - x[0], eq(lambda x: x[1] - 1), None),
    "along a parabola": (lambda x: -x[0], lambda x: x[0] ** 2 - x[1], None),
    "to a pole": (lambda x: anp.log(x[0]), lambda x: x[0] - 2, POSITIVE),
    "slowly": (lambda x: -anp.sqrt(x[0]), lambda x: 1 - x[0], None),
}


@pytest.mark.parametrize(("f", "g", "bounds"), UNBOUNDED.values(), ids=UNBOUNDED)
def test_unbounded_problems_are_called_so(f, g, bounds):
    result = penalty_method(f, g, [1.5, 2], bounds=bounds)
    assert result.status == 4 and "unbounded" in result.message


INFEASIBLE = {
    "with the box": (distance, lambda x: 5 - x.sum(), [(0, 1)] * 2),
    "two equalities": (distance, [eq(lambda x: x.sum() - 1), eq(lambda x: x.sum() - 2)], None),
    "two discs": (lambda x: x[0], [disc, lambda x: disc(x - 3)], None),
    "narrowly": (distance, lambda x: [x[0] - 1, 1.001 - x[0]], None),
    "with an objective that falls for ever": (lambda x: -x[0], lambda x: x[1] ** 2 + 1, None),
}


@pytest.mark.parametrize(("f", "g", "bounds"), INFEASIBLE.values(), ids=INFEASIBLE)
def test_infeasible_problems_are_called_so(f, g, bounds):
    result = penalty_method(f, g, [0, 1], bounds=bounds)
    assert result.status == 3 and "infeasible" in result.message and result.maxcv > 1e-4
    assert result.x.tolist() == result.history[-1].x.tolist() and "did no better" in result.history.notes[-1]


def can(x):
    radius, height = x
    return 2 * math.pi * radius * (radius + height)


SOLVABLE = {  # f, g, start, bounds, optimum
    "no slope at the start": (lambda x: x @ x, lambda x: 1 - x @ x, [0, 0], None, 1),
    "far away": (lambda x: x @ x, lambda x: 1e5 - x[0], [0, 0], None, 1e10),
    "large multiplier": (lambda x: 1e6 * distance(x), disc, [0, 0], None, 1e6 * (5**0.5 - 1) ** 2),
    "faint row": (distance, lambda x: 1e-6 * disc(x), [3, 3], None, (5**0.5 - 1) ** 2),
    "no minimiser": (lambda x: 1 / x[0], lambda x: 1 - x[0], [2], None, 0),
    "discs that touch": (lambda x: x[1], lambda x: [disc(x - [1, 0]), disc(x + np.eye(2)[0])], [0.3, 1.2], None, 0),
    "a litre in cubic millimetres": (
        can,
        lambda x: 1e6 - math.pi * x[0] ** 2 * x[1],
        [500, 500],
        [(1, 1000)] * 2,
        3 * (2 * math.pi * 1e12) ** (1 / 3),
    ),
}


@pytest.mark.parametrize(("f", "g", "x0", "bounds", "optimum"), SOLVABLE.values(), ids=SOLVABLE)
def test_solvable_problems_are_neither(f, g, x0, bounds, optimum):
    result = penalty_method(f, g, x0, bounds=bounds)
    assert result.success and result.fun == pytest.approx(optimum, abs=1e-4, rel=1e-8)


def test_a_new_start_is_shown():
    result = penalty_method(lambda x: x @ x, lambda x: 1 - x @ x, [0, 0])
    assert [row.j for row in result.history] == list(range(1, result.nit + 1))
    assert "From subproblem 5 the run starts again" in repr(result) and result.history[4].violation == 0


@pytest.mark.parametrize("seed", range(4))
def test_heat_exchangers_in_their_own_units(seed):
    """Problem 106 of Hock and Schittkowski (1981), whose rows differ in size by a factor of a million."""

    def g(x):
        areas, warmed, cooled = x[:3], anp.concatenate([[100], x[3:5], [500]]), x[5:]
        heat = warmed[1:] - warmed[:-1]
        balances = (heat + cooled - np.array([300, 400, 600])) / np.array([400, 400, 100])
        return anp.concatenate([balances, np.array([2500 / 3, 1250, 2500]) * heat - areas * (cooled - warmed[:-1])])

    bounds = np.array([(100, 1e4), (1e3, 1e4), (1e3, 1e4)] + [(10, 1e3)] * 5)
    result = penalty_method(lambda x: x[:3].sum(), g, np.random.default_rng(seed).uniform(*bounds.T), bounds=bounds)
    assert result.success and result.fun == pytest.approx(7049.248, rel=1e-5)


@pytest.mark.parametrize("seed", range(5))
def test_linear_programs_agree_with_highs(seed):
    rng = np.random.default_rng(seed)
    cost, A, E = 100 * rng.normal(size=12), rng.normal(size=(200, 12)), rng.normal(size=(3, 12))
    bounds = [(-0.2, 5)] * 12
    result = penalty_method(lambda x: cost @ x, [lambda x: A @ x - 1, eq(lambda x: E @ x)], np.ones(12), bounds=bounds)
    reference = linprog(cost, A, np.ones(200), E, np.zeros(3), bounds)
    assert result.success and result.fun == pytest.approx(reference.fun, abs=1e-4)


@pytest.mark.parametrize("x0", [[0, 0], [5, -5]], ids=["inside", "outside"])
def test_few_of_many_rows_are_differentiated(x0):
    angles, passes = np.linspace(0, 2 * np.pi, 10_000), []
    sides = np.c_[np.cos(angles), np.sin(angles)]
    polygon = primitive(lambda x: sides @ x - 1)
    defvjp(polygon, lambda *_: lambda weights: (passes.append(1), weights @ sides)[1])
    result = penalty_method(distance, polygon, x0)
    assert result.success and result.fun == pytest.approx((5**0.5 - 1) ** 2, abs=1e-4)
    assert 0 < len(passes) < 1000


def test_a_crowded_band():
    A = np.random.default_rng(0).normal(size=(2000, 4))  # only the origin is feasible
    result = penalty_method(lambda x: anp.sum((x - 1) ** 2), lambda x: A @ x, np.ones(4))
    assert result.success and result.x == pytest.approx(np.zeros(4), abs=1e-6) and result.nfev < 1000


def test_a_run_that_began_at_a_feasible_point_is_never_called_infeasible():
    """The objective pulls x out of a narrow dip, beyond which the row is flat. No rows are left for a new start."""
    f, g = lambda x: 1e9 * (x[0] - 3) ** 2, lambda x: anp.tanh(1e3 * x[0]) ** 2 - 0.5
    assert [penalty_method(f, g, [x0], maxiter=4).status for x0 in (0, 1)] == [2, 3]


def test_a_row_with_no_gradient_takes_no_part_in_the_estimate():
    """The run stops on the wall, where the root's slope is infinite, at a point that is far from stationary."""
    f, g = lambda x: 1e6 * x[0] + (x[1] - 3) ** 4, lambda x: anp.sqrt(x[0]) - 5
    result = penalty_method(f, g, [1, 9], bounds=[(0, None), (None, None)], maxfev=10)
    assert result.status == 1 and result.multipliers == pytest.approx([0, 1e6])
