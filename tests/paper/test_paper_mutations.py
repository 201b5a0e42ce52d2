"""Change one constant or operator at a time in the source of q_smooth: some statement of the paper must then fail.

The checks here know only the paper's statements, not its formula.
"""

import ast
import inspect
from itertools import product

import numpy as np
import pytest

from smoothpen import check_lemma_2_3, gap_bounds
from smoothpen._common import band
from smoothpen._paper import smoothing

SETTINGS = list(product((0.5, 2 / 3, 0.9), (0.5, 0.01), (3.0,), (2,)))
OTHER_OPERATOR = {ast.Add: ast.Sub, ast.Sub: ast.Add, ast.Mult: ast.Div, ast.Div: ast.Mult, ast.Pow: ast.Mult}
NUDGE = 1e-3


def probes(k, eps, rho, m):
    delta = eps / (m * rho)
    close = np.array([-NUDGE, NUDGE]) / 2
    return np.concatenate([np.linspace(-2, 0, 9) * delta**k, close, close - delta**k, np.logspace(-2, 6, 9) * delta])


def remark_2_2_i(value, slope, k, eps, rho, m):
    """Difference quotients from either side agree with the slope, at the joins and elsewhere."""
    t, delta, p = probes(k, eps, rho, m), eps / (m * rho), (k, eps, rho, m)
    steps = [sign * 1e-6 * np.maximum(t, delta) for sign in (-1, 1)]
    errors = [(value(t + step, *p) - value(t, *p)) / step - slope(t, *p) for step in steps]
    return np.all(np.abs(errors) < 1e-5 * k * delta ** (k - 1))


def lemma_2_3(value, slope, k, eps, rho, m):
    points = np.outer(probes(k, eps, rho, m), np.ones(m))
    return check_lemma_2_3(np.sum, lambda x: x, points, k, eps, rho, smoothing=value).holds


def lower_bound_is_attained(value, slope, k, eps, rho, m):
    return -m * rho * value(0, k, eps, rho, m) == pytest.approx(gap_bounds(k, eps, rho, m)[0], rel=1e-12)


def failed_checks(value, slope):
    checks = (remark_2_2_i, lemma_2_3, lower_bound_is_attained)
    with np.errstate(all="ignore"):
        return [check.__name__ for check in checks if not all(check(value, slope, *p) for p in SETTINGS)]


def rebuilt(changed=None):
    """q_smooth and q_smooth_prime, compiled afresh with the `changed` definition in place of its original."""
    namespace = vars(band) | vars(smoothing)
    for function in (band.smoothed, smoothing.slope, smoothing.delta_of, smoothing.q_smooth, smoothing.q_smooth_prime):
        exec(inspect.getsource(function), namespace)
    exec(changed or "", namespace)
    namespace["traced_smoothed"] = namespace["smoothed"]
    return namespace["q_smooth"], namespace["q_smooth_prime"]


def replacements(node, scaled):
    if isinstance(node, ast.Constant) and isinstance(node.value, int | float):
        yield from (ast.Constant(node.value + nudge) for nudge in (-NUDGE, NUDGE))
    elif isinstance(node, ast.BinOp) and type(node.op) in OTHER_OPERATOR:
        yield ast.BinOp(node.left, OTHER_OPERATOR[type(node.op)](), node.right)
    elif isinstance(node, ast.Name) and isinstance(node.ctx, ast.Load) and node.id in scaled:
        yield ast.BinOp(node, ast.Mult(), ast.Constant(1 + NUDGE))


class Swap(ast.NodeTransformer):
    def __init__(self, old, new):
        self.place, self.new = self.key(old), new

    @staticmethod
    def key(node):
        return type(node), *(getattr(node, name, None) for name in ("lineno", "col_offset", "end_col_offset"))

    def visit(self, node):
        return self.new if self.key(node) == self.place else self.generic_visit(node)


def is_a_sign_test(node):
    return isinstance(node, ast.Compare) and isinstance(node.left, ast.Name) and ast.unparse(node.comparators) == "0"


def mutants(function, scaled=(), statements=slice(None)):
    """Every one-place change to `function`: constants nudged, operators swapped, and `scaled` names stretched."""
    source = inspect.getsource(function)
    for statement in ast.parse(source).body[0].body[statements]:
        # Stretching the t of `t < 0` leaves the same function, so it makes no mutant.
        unchanged = [node.left for node in ast.walk(statement) if is_a_sign_test(node)]
        for node in ast.walk(statement):
            for new in replacements(node, () if node in unchanged else scaled):
                name = f"{function.__name__}:{node.lineno}:{node.col_offset} {ast.unparse(new)}"
                yield pytest.param(ast.unparse(Swap(node, new).visit(ast.parse(source))), id=name)


MUTANTS = [
    *mutants(band.smoothed, scaled={"t", "k", "delta", "width", "band", "rise"}),
    *mutants(smoothing.slope),
    *mutants(smoothing.delta_of, scaled={"eps", "rho"}, statements=slice(-1)),  # its last line only refuses input
    *mutants(smoothing.q_smooth, scaled={"eps", "rho"}),
]


def test_the_unchanged_source_passes_every_check():
    assert failed_checks(*rebuilt()) == []
    assert len(MUTANTS) > 40


@pytest.mark.parametrize("source", MUTANTS)
def test_a_mutant_fails_some_check(source):
    assert failed_checks(*rebuilt(source))
