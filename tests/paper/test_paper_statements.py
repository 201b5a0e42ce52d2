"""The paper's statements as properties, and the exported checks on right and wrong smoothings."""

import mpmath
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import Bounds

from smoothpen import (
    check_lemma_2_3,
    check_theorem_2_5,
    exact_penalty,
    gap_bounds,
    is_eps_feasible,
    is_kkt_point,
    q,
    q_smooth,
    q_smooth_prime,
    smooth_penalty,
)
from smoothpen.examples import EXAMPLES, TABLES

pytestmark = pytest.mark.filterwarnings("error")
seeded = settings(derandomize=True, database=None, deadline=None, max_examples=150)


def powers_of_ten(low, high):
    return st.floats(low, high).map(lambda exponent: 10.0**exponent)


@st.composite
def cases(draw):
    """Parameters, and m constraint values that favour the joins and the band."""
    k, m = draw(st.floats(0.5, 0.999)), draw(st.integers(1, 6))
    eps, rho = draw(powers_of_ten(-12, 0)), draw(powers_of_ten(-3, 6))
    delta = eps / (m * rho)
    in_band = st.floats(-2, 0).map(lambda share: share * delta**k)
    on_tail = powers_of_ten(-6, 9).map(lambda multiple: multiple * delta)
    value = st.sampled_from([0.0, -(delta**k)]) | in_band | on_tail
    return np.array(draw(st.lists(value, min_size=m, max_size=m))), k, eps, rho


def identity(x):
    return x


def precise_gap(t, k, eps, rho):
    with mpmath.workdps(60):
        k, delta = mpmath.mpf(k), mpmath.mpf(eps) / (len(t) * mpmath.mpf(rho))
        tail = sum(s**k - (s + delta) ** k + delta**k - k / 2 * delta ** (2 * k - 1) for s in t.tolist() if s >= 0)
        band = sum(k / (2 * delta) * (s + delta**k) ** 2 for s in t.tolist() if -(delta**k) < s < 0)
        return float(rho * (tail - band))


@seeded
@given(cases())
def test_lemma_2_3_and_its_sharper_form(case):
    check = check_lemma_2_3(np.sum, identity, *case)
    assert check.holds and check.gap <= max(0, check.upper + check.lower) + check.error
    assert abs(check.gap - precise_gap(*case)) <= check.error


@seeded
@given(cases())
def test_the_check_measures_the_public_penalties(case):
    t, k, eps, rho = case
    gap = exact_penalty(lambda x: 0, identity, k, rho)(t) - smooth_penalty(lambda x: 0, identity, k, eps, rho)(t)
    check = check_lemma_2_3(np.sum, identity, *case)
    assert abs(check.gap - gap) <= check.error


@seeded
@given(cases())
def test_the_smoothing_rises_no_faster_than_its_slope_at_zero(case):
    t, *parameters = case
    t, parameters = np.sort(np.append(t, 0)), (*parameters, t.size)
    values, steepest = q_smooth(t, *parameters), q_smooth_prime(0, *parameters)
    rounding = 1e-12 * values.max()
    assert values[0] >= 0 and np.all(np.diff(values) >= -rounding)
    assert np.all(np.diff(values) <= steepest * np.diff(t) + rounding)


@seeded
@given(cases(), st.floats(1e-3, 0.999))
def test_remark_2_2_iii_below_its_threshold(case, share):
    t, k = case[0], min(case[1], 0.99)
    assert np.all(q(t, k) <= q_smooth(t, k, share * (k / 2) ** (1 / (1 - k)), 1, 1) * (1 + 1e-14))


@settings(seeded, max_examples=8)
@given(st.floats(0.5, 0.95), powers_of_ten(-3, 0), powers_of_ten(-1, 2), st.floats(0, 6))
def test_theorem_2_5_on_nonconvex_problems_against_a_grid(k, eps, rho, phase):
    def f(x):
        return np.sin(3 * x) + x**2 / 10

    def g(x):
        return np.cos(2 * x + phase)

    check = check_theorem_2_5(f, g, [(-4, 4)], k, eps, rho)
    x = np.linspace(-4, 4, 400_001)
    assert check.holds
    assert check.min_exact == pytest.approx(np.min(f(x) + rho * q(g(x), k)), abs=2e-4)
    assert check.min_smooth == pytest.approx(np.min(f(x) + rho * q_smooth(g(x), k, eps, rho, 1)), abs=2e-4)


def test_theorem_2_5_finds_a_minimum_in_a_narrow_notch():
    check = check_theorem_2_5(lambda x: 78 * (x - 1) ** 2, lambda x: [x, -x], Bounds([-1], [2]), 0.75, 1, 100)
    assert check.holds and check.min_exact == pytest.approx(78, abs=1e-5)
    assert check.x_smooth == pytest.approx([0.3957], abs=1e-3)


@pytest.mark.parametrize("seed", range(3))
def test_theorem_2_5_finds_a_narrow_smooth_well_and_a_corner_of_the_box(seed):
    narrow = check_theorem_2_5(lambda x: (x - 2) ** 2, identity, [(-1, 3)], 0.5, 1e-6, 2.7, seed=seed)
    assert narrow.holds and narrow.gap == pytest.approx(3.5536 - 4.0024, abs=1e-3)
    corner = check_theorem_2_5(np.sum, lambda x: x - 9, [(0.1, 0.7), (-0.3, 0.2)], 0.75, 1, 1, seed=seed)
    assert corner.holds and corner.x_smooth == pytest.approx([0.1, -0.3], abs=1e-5)


WRONG = {
    "too high": lambda t, *p: 1.01 * q_smooth(t, *p),
    "shifted into the feasible set": lambda t, *p: q_smooth(t + 0.01, *p),
    "far too low": lambda t, *p: q_smooth(t, *p) - 2,
    "another order": lambda t, k, *p: q_smooth(t, k + 0.05, *p),
}


@pytest.mark.parametrize("smoothing", WRONG.values(), ids=WRONG)
def test_both_checks_reject_a_wrong_smoothing(smoothing):
    problem, parameters = (lambda x: (x - 3 / 8) ** 2, identity), (0.75, 1, 1)
    for check, where in ((check_lemma_2_3, np.linspace(-2, 2, 41)[:, None]), (check_theorem_2_5, [(-2, 2)])):
        assert check(*problem, where, *parameters).verdict == "holds"
        wrong = check(*problem, where, *parameters, smoothing=smoothing)
        assert wrong.verdict == "fails" and not wrong and not wrong.holds


def test_a_smoothing_that_returns_nan_fails():
    assert check_lemma_2_3(np.sum, identity, [1], 0.75, 1, 1, smoothing=lambda t, *p: t * np.nan).verdict == "fails"


def test_a_gap_lost_in_rounding_is_inconclusive():
    check = check_lemma_2_3(np.sum, identity, [1e12], 0.9, 1e-12, 1e6)
    assert check.verdict == "inconclusive" and not check


def test_a_check_shows_its_bounds_and_what_it_assumed():
    check = check_lemma_2_3(np.sum, identity, [0, 0], 0.75, 0.1, 10)
    assert (check.lower, check.upper) == gap_bounds(0.75, 0.1, 10, 2)
    assert check.gap == pytest.approx(check.lower)
    assert "m = 2" in check.assumed and check.assumed in repr(check) and "holds" in repr(check)


def test_eps_feasibility():
    assert is_eps_feasible(identity, [0.1, -5], 0.1) and not is_eps_feasible(identity, [0.11, -5], 0.1)
    assert not is_eps_feasible(identity, [0, -5], 0.1, bounds=[(None, None), (-4, 0)])
    assert not is_eps_feasible(lambda x: np.nan, [0], 1)


def test_kkt_points():
    example = EXAMPLES["4.2"]
    assert is_kkt_point(example.f, example.g, example.x_opt, tol=1e-5)
    result = TABLES[4].solve()
    assert is_kkt_point(example.f, example.g, result.x, result.multipliers, tol=1e-4)
    early = result.history[0]  # stationary and feasible, but not complementary
    assert not is_kkt_point(example.f, example.g, early.x, early.multipliers, tol=1e-4)
    assert not is_kkt_point(example.f, example.g, early.x, tol=1e-4)


@pytest.mark.parametrize(
    ("f", "g", "x", "multipliers", "expected"),
    [
        pytest.param(lambda x: -x, identity, 0, None, True, id="on the boundary"),
        pytest.param(identity, identity, 0, None, False, id="needs a negative multiplier"),
        pytest.param(identity, identity, 0, [-1], False, id="given a negative multiplier"),
        pytest.param(identity, lambda x: x**2, 0, None, False, id="a solution without multipliers"),
        pytest.param(identity, lambda x: [x, -x], 0, None, True, id="an equality"),
        pytest.param(lambda x: -x, lambda x: 1e-9 * x, 0, None, True, id="a tiny gradient"),
        pytest.param(lambda x: x**2, lambda x: x + 1, 0, None, False, id="infeasible"),
        pytest.param(lambda x: x**2, [], 0, None, True, id="no constraints"),
    ],
)
def test_each_kkt_condition(f, g, x, multipliers, expected):
    assert is_kkt_point(f, g, x, multipliers) is expected


def undefined_on_the_left(x):
    return np.where(x < -0.5, np.nan, x)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: check_lemma_2_3(np.sum, identity, [np.nan], 0.75, 1, 1), "x must be finite"),
        (lambda: check_lemma_2_3(np.sum, undefined_on_the_left, [-1], 0.75, 1, 1), "f and g must be finite"),
        (lambda: check_lemma_2_3(np.sum, identity, [0], 1, 1, 1), "k must be"),
        (lambda: check_lemma_2_3(np.sum, [], [0], 0.75, 1, 1), "g must give at least one"),
        (lambda: check_lemma_2_3(np.sum, identity, [0], 0.75, 1, 1, smoothing=lambda *p: 0), "elementwise"),
        (lambda: check_theorem_2_5(np.sum, identity, [(0, None)], 0.75, 1, 1), "box must have a finite"),
        (lambda: check_theorem_2_5(np.sum, identity, (0, 1), 0.75, 1, 1), "box must be one"),
        (lambda: check_theorem_2_5(np.sum, identity, [(0, 1)], 0.75, 0, 1), "eps must be"),
        (lambda: check_theorem_2_5(undefined_on_the_left, identity, [(-1, 1)], 0.75, 1, 1), "finite throughout box"),
        (lambda: is_eps_feasible(identity, [0], -1), "eps must be"),
        (lambda: is_kkt_point(np.sum, identity, [0, 0], [1]), "multipliers must have one entry per constraint"),
    ],
)
def test_bad_input_to_the_checks(call, words):
    with pytest.raises(ValueError, match=words):
        call()
