"""Each shape of large problem, at a size that a dense method could not hold or would crawl on."""

import tracemalloc

import autograd.numpy as anp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint, isotonic_regression, linprog

from smoothpen import eq, geq, leq, minimize


def nearest(target):
    return {"fun": lambda x: anp.sum((x - target) ** 2) / 2, "x0": np.zeros(len(target)), "jac": lambda x: x - target}


def steps(n):
    return sparse.diags_array([-1.0, 1.0], offsets=[0, 1], shape=(n - 1, n)).tocsr()


@pytest.mark.parametrize("form", ["matrix", "jac", "autograd", "pattern", "opaque"])
def test_isotonic_regression_in_every_form(form, opaque):
    n = 20_000
    target = np.linspace(0, 50, n) + np.random.default_rng(0).normal(size=n)
    constraint = {
        "matrix": LinearConstraint(steps(n), 0),
        "jac": geq(np.diff, jac=lambda x: steps(n)),
        "autograd": geq(anp.diff),
        "pattern": NonlinearConstraint(opaque(np.diff), 0, np.inf, finite_diff_jac_sparsity=steps(n)),
        "opaque": geq(opaque(np.diff)),
    }[form]
    tracemalloc.start()
    result = minimize(**nearest(target), constraints=constraint)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert result.success and peak < 100e6 and "x" not in result.history[-1]
    answer = isotonic_regression(target).x
    assert_allclose(result.x, answer, atol=1e-5)
    assert_allclose(result.multipliers, np.cumsum(answer - target)[:-1], atol=1e-4)


def test_nearly_parallel_rows():
    """The best approximation of t^8 by lower powers misses by 2^-7, as Chebyshev showed."""
    t = np.cos(np.linspace(0, np.pi, 8 * 2500 + 1))
    V, ones = np.vander(t, 8), np.ones((len(t), 1))
    rows = LinearConstraint(np.block([[V, -ones], [-V, -ones]]), ub=np.append(t**8, -(t**8)))
    result = minimize(lambda x: x[-1], np.zeros(9), constraints=rows)
    assert result.success and result.fun == pytest.approx(2.0**-7, rel=1e-6)


def test_many_rows_take_no_pass_each():
    angles, calls = np.linspace(0, 2 * np.pi, 6000, endpoint=False), []

    def rows(x):
        calls.append(1)
        return (np.cos(angles) - x[0]) ** 2 + (np.sin(angles) - x[1]) ** 2 - x[2]

    result = minimize(lambda x: x[2], [3, 2, 1], constraints=leq(rows))
    assert result.success and result.fun == pytest.approx(1) and len(calls) < 200


@pytest.mark.parametrize("second", ["none", "hess", "hessp", "autograd"])
def test_dense_coupled_hessian(second):
    n, rng = 1500, np.random.default_rng(1)
    F, own = rng.normal(size=(n, 40)) / 3, np.geomspace(0.05, 5, n)
    H, answer = F @ F.T + np.diag(own), np.maximum(rng.normal(size=n), 0)
    tilt = H @ answer + 0.5 - (answer == 0) * rng.random(n)  # the sum's multiplier is 0.5
    given = {
        "none": {},
        "hess": {"hess": lambda x: H},
        "hessp": {"hessp": lambda x, v: H @ v},
        "autograd": {"jac": None},
    }
    problem = {"jac": lambda x: F @ (x @ F) + own * x - tilt} | given[second]
    result = minimize(
        lambda x: (anp.sum(anp.dot(x, F) ** 2) + anp.sum(own * x * x)) / 2 - anp.dot(tilt, x), np.ones(n), **problem,
        bounds=Bounds(0, np.inf), constraints=LinearConstraint(np.ones((1, n)), ub=answer.sum()),
    )  # fmt: skip
    assert result.success and (result.nit < 100) == (second != "none")  # products turn hundreds of steps into tens
    assert_allclose(result.x, answer, atol=1e-4)
    assert_allclose(result.multipliers, [0.5], atol=1e-4)


@pytest.mark.parametrize("kind", [eq, leq])
def test_hanging_chain(kind):
    """Many short links hang as a catenary: of length 2 sinh 1 between ±1, it sags by cosh 1 − 1."""
    links = 2000
    t = np.linspace(-1, 1, links + 1)[1:-1]

    def stretch(z):
        x, y = anp.concatenate([[-1.0], z[: links - 1], [1.0]]), anp.concatenate([[0.0], z[links - 1 :], [0.0]])
        return (anp.diff(x) ** 2 + anp.diff(y) ** 2) * (links / (2 * np.sinh(1))) ** 2 - 1

    result = minimize(lambda z: anp.mean(z[links - 1 :]), np.append(t, 0.5 * (t * t - 1)), constraints=kind(stretch))
    assert result.success, result.message
    assert result.x[links - 1 :].min() == pytest.approx(1 - np.cosh(1), abs=1e-5)


def test_a_dense_row_and_a_dense_column_among_sparse_ones():
    n = 5000
    weights = np.linspace(1, 2, n)

    def rows(z):
        return anp.concatenate([weights * z[:-1] ** 2 - z[-1] ** 2, anp.array([1 - anp.mean(z[:-1])])])

    result = minimize(lambda z: z[-1], np.append(np.ones(n), 2), bounds=Bounds(0, np.inf), constraints=leq(rows))
    assert result.success and result.fun == pytest.approx(1 / np.mean(weights**-0.5))


def test_entries_hidden_by_a_branch_at_the_start(wrap):
    n = 400
    rows = wrap(lambda x: x[:-1] + anp.maximum(x[1:] - 0.5, 0) ** 2 - 1.25)
    hidden, known = (minimize(**nearest(np.full(n, 2.0)), constraints=leq(rows, sparsity=s)) for s in (None, steps(n)))
    assert hidden.success and hidden.fun == pytest.approx(known.fun)


def test_sparse_linear_programme():
    n = 3000
    pairs = abs(steps(n))
    result = minimize(
        lambda x: -anp.sum(x), np.zeros(n), bounds=Bounds(0, 1), constraints=LinearConstraint(pairs, ub=1)
    )
    assert result.success and result.fun == pytest.approx(-n / 2)


@pytest.mark.parametrize("step", ["dense", "sparse"])
@pytest.mark.parametrize("curvature", ["auto", "lbfgs", "hessian"])
def test_every_override_finds_the_same_answer(step, curvature):
    rows = [leq(lambda x: x[:-1] ** 2 + x[1:] ** 2 - 1), eq(lambda x: x[0] - x[-1])]
    result = minimize(
        lambda x: anp.sum((x - 2) ** 4), np.arange(9.0) / 9, constraints=rows, step=step, curvature=curvature
    )
    assert result.success
    assert result.fun == pytest.approx(minimize(lambda x: anp.sum((x - 2) ** 4), np.ones(9), constraints=rows).fun)


def test_statuses_and_warm_starts():
    n = 4000
    problem, rising = nearest(np.sin(np.arange(n) / 9)), LinearConstraint(steps(n), -0.05, 0.05)
    first = minimize(**problem, constraints=rising)
    assert first.success and minimize(**problem, constraints=rising, warm_start=first).nit == 0
    assert minimize(**problem, constraints=rising, max_time=0).status == 1
    assert minimize(**problem, constraints=rising, exactly_feasible=True).violation == 0
    apart = geq(lambda x: x[7] - x[5] - 1, name="leap")
    blocked = minimize(**problem, constraints=[rising, apart])
    assert blocked.status == 2 and all(
        name in blocked.message for name in ("leap", "constraints[0][5]", "constraints[0][6]")
    )
    assert minimize(lambda x: -anp.sum(x), np.zeros(n), constraints=rising).status == 3


def test_a_dense_array_past_the_limit_is_refused():
    with pytest.raises(ValueError, match=r"dense 20000 by 20000.*sparse"):
        minimize(**nearest(np.ones(20_000)), constraints=leq(lambda x: anp.cumsum(x**2) - 1))
    with pytest.raises(ValueError, match="max_dense"):
        minimize(**nearest(np.ones(20_000)), step="dense")
    with pytest.raises(ValueError, match="dense 300 by 300"):
        minimize(**nearest(np.ones(300)), constraints=LinearConstraint(np.tri(300), ub=1), max_dense=1e4)


@pytest.mark.parametrize(("top", "status"), [(1.0, 0), (-1.0, 2)])
def test_many_sparse_rows_on_few_variables_stay_sparse(top, status):
    rows = sparse.csr_array(sparse.vstack([sparse.eye_array(20)] * 300))
    limits = [LinearConstraint(rows, ub=top + np.arange(6000) // 20), geq(lambda x: x[0])]
    result = minimize(**nearest(np.full(20, 3.0)), constraints=limits, max_dense=1e3)
    assert result.status == status and (status or np.allclose(result.x, 1))


def test_a_large_saddle():
    signs = np.repeat([1.0, -1.0], 300)
    result = minimize(lambda x: anp.sum(signs * x * x), np.maximum(signs, 0), bounds=Bounds(-1, 1))
    assert result.success and result.fun == pytest.approx(-300)


@pytest.mark.parametrize("seed", range(3))
def test_linear_programme_with_variables_of_many_sizes(seed):
    rng, n, m = np.random.default_rng(seed), 260, 390
    sizes = 10 ** rng.uniform(-3, 3, n)
    A = sparse.csr_array(rng.normal(size=(m, n)) * (rng.random((m, n)) < 0.03) / sizes)
    b, c = A @ (rng.random(n) * sizes) + rng.random(m) * (rng.random(m) < 0.5), rng.normal(size=n) / sizes
    result = minimize(lambda x: c @ x, np.zeros(n), bounds=Bounds(0, 3 * sizes), constraints=LinearConstraint(A, ub=b))
    assert result.success and result.fun == pytest.approx(linprog(c, A, b, bounds=np.c_[0 * sizes, 3 * sizes]).fun)
