"""The elementwise functions against 60-digit arithmetic and symbolic results, and under autograd."""

from itertools import product

import mpmath
import numpy as np
import pytest
import sympy
from autograd import deriv, elementwise_grad, grad, hessian
from autograd.test_util import check_grads

from smoothpen import exact_penalty, gap_bounds, q, q_smooth, q_smooth_prime, smooth_penalty

pytestmark = pytest.mark.filterwarnings("error")
ORDERS = [0.5, 0.5001, 0.6, 2 / 3, 6 / 7, 0.999]
SETTINGS = list(product([1e-12, 1e-7, 1e-2, 1.0], [1e-6, 1.0, 1e3, 1e6], [1, 7]))


def as_printed(t, k, eps, rho, m):
    """The paper's value and slope, in its own notation."""
    with mpmath.workdps(60):
        t, k, eps, rho = map(mpmath.mpf, (t, k, eps, rho))
        ratio = eps / (m * rho)
        if t <= -(ratio**k):
            return 0.0, 0.0
        if t < 0:
            return float(k * m * rho / (2 * eps) * (t + ratio**k) ** 2), float(k * m * rho / eps * (t + ratio**k))
        return float((t + ratio) ** k + k / 2 * ratio ** (2 * k - 1) - ratio**k), float(k * (t + ratio) ** (k - 1))


def probes(k, delta):
    joins = np.array([-(delta**k), 0.0])
    band = -(delta**k) * np.array([2, 1 + 1e-9, 1 - 1e-9, 0.999, 0.5, 1e-3, 1e-12])
    beside = [np.nextafter(joins, -np.inf), np.nextafter(joins, np.inf)]
    return np.concatenate([joins, *beside, band, delta * np.logspace(-12, 12, 9), [-1e300, -1, 1, 1e6, 1e300]])


@pytest.mark.parametrize("k", ORDERS)
def test_values_and_slopes_match_high_precision(k):
    for settings in SETTINGS:
        eps, rho, m = settings
        delta = eps / (m * rho)
        t = probes(k, delta)
        expected = np.array([as_printed(point, k, *settings) for point in t])
        # Near the band's lower end the error is measured against the value at 0.
        scale = np.where((np.abs(t + delta**k) < 0.01 * delta**k)[:, None], as_printed(0, k, *settings), expected)
        found = np.column_stack([q_smooth(t, k, *settings), q_smooth_prime(t, k, *settings)])
        assert np.all(np.abs(found - expected) <= 1e-11 * scale), settings


@pytest.mark.parametrize("k", ORDERS)
def test_autograd_differentiates_twice_everywhere(k):
    for eps, rho, m in SETTINGS:
        settings, delta = (k, eps, rho, m), eps / (m * rho)
        t = probes(k, delta)
        assert np.array_equal(elementwise_grad(q_smooth)(t, *settings), q_smooth_prime(t, *settings))
        assert np.isfinite(elementwise_grad(elementwise_grad(q_smooth))(t, *settings)).all()
        second = grad(grad(q_smooth))
        assert second(-(delta**k) / 2, *settings) == pytest.approx(k / delta, rel=1e-12, abs=0)
        assert second(0.0, *settings) == pytest.approx(k * (k - 1) * delta ** (k - 2), rel=1e-12, abs=0)
        assert second(-(delta**k), *settings) == 0


def test_forward_mode_agrees():
    assert deriv(q_smooth)(0.3, 0.7, 0.1, 2, 3) == q_smooth_prime(0.3, 0.7, 0.1, 2, 3)


def test_the_joins_symbolically():
    t = sympy.Symbol("t", real=True)
    k, delta = sympy.symbols("k delta", positive=True)
    band = k / (2 * delta) * (t + delta**k) ** 2
    tail = (t + delta) ** k + k / 2 * delta ** (2 * k - 1) - delta**k
    for order, function in enumerate([q_smooth, q_smooth_prime]):
        assert sympy.simplify(band.diff(t, order).subs(t, -(delta**k))) == 0
        assert sympy.simplify((band - tail).diff(t, order).subs(t, 0)) == 0
        at_zero = tail.diff(t, order).subs({t: 0, k: sympy.Rational(2, 3), delta: sympy.Rational(1, 60)})
        assert function(0, 2 / 3, 0.1, 2, 3) == pytest.approx(float(at_zero), rel=1e-14)
    assert sympy.simplify((band - tail).diff(t, 2).subs(t, 0)) != 0


@pytest.mark.parametrize("k", ORDERS)
def test_gap_bounds_are_the_printed_ones(k):
    for eps, rho, m in SETTINGS:
        printed = -k / 2 * eps ** (2 * k - 1) * (m * rho) ** (2 * (1 - k)), eps**k * (m * rho) ** (1 - k)
        assert gap_bounds(k, eps, rho, m) == pytest.approx(printed, rel=1e-12, abs=0)


@pytest.mark.parametrize("function", [q, q_smooth, q_smooth_prime])
def test_shapes_types_and_special_values(function):
    settings = (0.75,) if function is q else (0.75, 0.1, 2, 3)
    assert isinstance(function(1, *settings), float)
    assert function([[1, -2, 3]], *settings).shape == (1, 3)
    assert function([], *settings).shape == (0,)
    assert function(np.float32(0.5), *settings) == function(0.5, *settings)
    low, missing, high = function([-np.inf, np.nan, np.inf], *settings)
    assert low == 0 and np.isnan(missing) and high == (0 if function is q_smooth_prime else np.inf)


def test_q_and_its_slope():
    assert q([-4, 0, 4], 0.5).tolist() == [0, 0, 2]
    assert elementwise_grad(q)(np.array([-4.0, 0.0, 4.0]), 0.5).tolist() == [0, 0, 0.25]


def objective(x):
    return x[0] ** 2 + 3 * x[1]


FORMS_OF_G = {
    "list of functions": [lambda x: x[0] - 1, lambda x: x[1] ** 2 - 4, lambda x: -x[0]],
    "mixed list": [lambda x: x[0] - 1, lambda x: (x[1] ** 2 - 4, -x[0])],
    "returns a list": lambda x: [x[0] - 1, x[1] ** 2 - 4, -x[0]],
    "returns a plain NumPy array": lambda x: np.array([x[0] - 1, x[1] ** 2 - 4, -x[0]]),
}


@pytest.mark.parametrize("g", FORMS_OF_G.values(), ids=FORMS_OF_G)
def test_penalties_accept_every_form_of_g(g):
    x, rows = np.array([5.0, 3.0]), np.array([4.0, 5.0, -5.0])
    l1, smooth = exact_penalty(objective, g, 1, 10), smooth_penalty(objective, g, 0.6, 0.1, 10)
    assert l1([5, 3]) == 34 + 10 * 9
    assert grad(l1)(x).tolist() == [10 + 10, 3 + 10 * 6]
    assert smooth(x) == pytest.approx(34 + 10 * sum(as_printed(t, 0.6, 0.1, 10, 3)[0] for t in rows))
    np.random.seed(0)  # check_grads draws its directions from the global generator
    check_grads(smooth, modes=["rev"], order=2)(x)
    assert np.isfinite(hessian(smooth)(np.array([1.0, 2.0]))).all()


@pytest.mark.parametrize("m", [1, 1000])
def test_a_gradient_takes_one_pass_whatever_m_is(m):
    calls = []

    def g(x):
        calls.append(x)
        return x[0] - np.linspace(0, 1, m)

    grad(smooth_penalty(objective, g, 0.75, 0.1, 10))(np.ones(2))
    assert len(calls) == 1
