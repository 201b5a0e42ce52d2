"""The penalty as a term in another optimiser: pickles, extra arguments, and the arrays of other libraries."""

import pickle
import subprocess
import sys
from functools import partial
from types import SimpleNamespace

import autograd.numpy as anp
import numpy as np
import pytest
from autograd import elementwise_grad, grad
from numpy.testing import assert_allclose
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

from smoothpen import eq, exact_penalty, leq, q, q_smooth, q_smooth_prime, smooth_penalty, smoothings
from smoothpen.examples import EXAMPLES

EXAMPLE = EXAMPLES["4.1"]
PENALTIES = {
    "exact": partial(exact_penalty, k=0.75, rho=10),
    "smooth": partial(smooth_penalty, k=0.75, eps=0.1, rho=10),
    "rival": partial(smooth_penalty, k=1, eps=0.1, rho=10, smoothing=smoothings.pinar_zenios),
}
each_penalty = pytest.mark.parametrize("penalty", PENALTIES.values(), ids=PENALTIES)


@each_penalty
def test_a_penalty_pickles_whatever_it_was_made_from(penalty):
    forms = [EXAMPLE.g, eq(np.sum), LinearConstraint([1, 2], ub=1), {"type": "ineq", "fun": np.negative}]
    omega = penalty(EXAMPLE.f, iter(forms), bounds=zip([0, 0], [1, None], strict=True))
    x = np.array([1.5, -0.2])
    before = omega(x)
    copy = pickle.loads(pickle.dumps(omega))
    assert copy(x) == before == penalty(EXAMPLE.f, forms, bounds=Bounds(0, [1, np.inf]))(x) > EXAMPLE.f(x) + 10
    assert grad(copy)(x).tolist() == grad(omega)(x).tolist()


def test_differential_evolution_with_workers():
    script = """
from scipy.optimize import differential_evolution
from smoothpen import examples, smooth_penalty
e = examples.EXAMPLES["4.3"]
omega = smooth_penalty(e.f, e.g, k=0.75, eps=1e-4, rho=10)
print(differential_evolution(omega, e.bounds, workers=2, updating="deferred", popsize=30, tol=1e-6, rng=0).fun)
"""
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    assert float(run.stdout) == pytest.approx(EXAMPLES["4.3"].f_opt, abs=1e-3)


@each_penalty
def test_extra_arguments_reach_f_and_g(penalty):
    def f(x, batch, scale=1):
        return scale * anp.sum((x - batch) ** 2)

    def g(x, batch, scale=1):
        return scale * anp.dot(batch, x)

    def slopes(x, batch, scale=1):
        return scale * batch

    x, batch = np.array([1.0, 2.0]), np.array([3.0, -1.0])
    others = [lambda x: x[0], NonlinearConstraint(np.sum, 4, 5), {"type": "eq", "fun": lambda x, a: x - a, "args": 7}]
    omega = penalty(f, [g, eq(g, jac=slopes), *others])
    by_hand = penalty(lambda x: f(x, batch, 2), [lambda x: g(x, batch, 2), eq(lambda x: g(x, batch, 2)), *others])
    assert omega(x, batch, 2) == omega(x, scale=2, batch=batch) == by_hand(x) != omega(x, batch)
    assert_allclose(grad(omega)(x, batch, 2), grad(by_hand)(x))
    with pytest.raises(TypeError, match="batch"):
        penalty(anp.sum, leq(g))(x)


def jax_library():
    import jax

    def slopes(function):
        return jax.jit(jax.grad(lambda t: function(t).sum()))

    return SimpleNamespace(array=jax.numpy.asarray, type=jax.Array, compile=jax.jit, slopes=slopes)


def torch_library():
    torch = pytest.importorskip("torch", reason="PyTorch is too large to install for every run")

    def slopes(function):
        return torch.func.grad(lambda t: function(t).sum())

    compile = partial(torch.compile, backend="aot_eager")
    return SimpleNamespace(array=torch.asarray, type=torch.Tensor, compile=compile, slopes=slopes)


@pytest.fixture(params=[jax_library, torch_library], ids=["jax", "torch"])
def library(request):
    return request.param()


SETTINGS = {"k": 1 / 2, "eps": 1, "rho": 2, "m": 2}  # the joins are at -1/2 and 0, in any precision
POINTS = np.array([-1e6, -1, -1 / 2, -1 / 4, -1e-9, 0, 1e-9, 2, 1e6])
TERMS = {
    "q": partial(q, k=1 / 2),
    "q at k = 1": partial(q, k=1),
    "q_smooth": partial(q_smooth, **SETTINGS),
    "q_smooth_prime": partial(q_smooth_prime, **SETTINGS),
}
each_term = pytest.mark.parametrize("term", TERMS.values(), ids=TERMS)


@each_term
def test_other_arrays_keep_their_type_and_get_the_same_values_and_slopes(term, library):
    t = library.array(POINTS.astype(np.float32))
    for values in (term(t), library.compile(term)(t)):
        assert isinstance(values, library.type) and values.dtype == t.dtype
        assert_allclose(values, term(POINTS), rtol=1e-6)
    assert_allclose(library.slopes(term)(t), elementwise_grad(term)(POINTS), rtol=1e-6)


def test_other_libraries_find_the_slope_at_the_joins(library):
    joins = library.array(np.array([-1 / 2, 0], np.float32))
    slope = library.slopes(TERMS["q_smooth"])
    assert_allclose(slope(joins), [0, 1])
    assert_allclose(library.slopes(slope)(joins), [0, -2])


@each_term
def test_scalars_integers_and_nan_of_other_libraries(term, library):
    assert term(library.array(2.0)).shape == ()
    assert_allclose(term(library.array([[-1, 0, 2]])), term([[-1, 0, 2]]), rtol=1e-6)
    assert np.isnan(float(term(library.array(np.nan))))
    for not_real in (1j, True):
        with pytest.raises(TypeError, match="t must consist of real numbers"):
            term(library.array([not_real]))


@pytest.mark.parametrize("term", [q_smooth, q_smooth_prime])
def test_a_band_too_narrow_for_the_type_is_refused(term, library):
    with pytest.raises(ValueError, match=r"eps / \(m \* rho\) is 1e-06, which is out of range for \S*float16"):
        term(library.array(np.zeros(2, np.float16)), 0.75, 1e-6, 1, 1)


@each_term
def test_a_number_still_gives_a_number(term):
    assert type(term(2)) is np.float64
