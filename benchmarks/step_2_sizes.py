"""Time and memory of penalty_method's two versions of Step 2, up to 500 variables and 10,000 rows.

    python benchmarks/step_2_sizes.py                 both versions, beside SLSQP
    python benchmarks/step_2_sizes.py --match ball    only some problems

autograd gives every gradient. Each run has a process of its own. A second run, under tracemalloc, gives the most
memory that it held at once, apart from the problem's own data.
"""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import signal
import time
import tracemalloc
import warnings
from concurrent.futures import ProcessPoolExecutor

import autograd.numpy as anp
import numpy as np
import results
from autograd import grad, jacobian
from scipy.optimize import minimize

from smoothpen import eq, leq, penalty_method

MAX_SECONDS = 60
SHORT_RUN, REPEATS = 1.0, 3  # a run of fewer seconds is timed several times, and the best counts


def distance_from(centre, weights=1.0):
    return lambda x: anp.sum(weights * (x - centre) ** 2)


def ball(n, rng):
    """One curved row."""
    return distance_from(rng.normal(size=n), rng.uniform(1, 10, n)), leq(lambda x: anp.sum(x**2) - 1), np.zeros(n), None


def slack(n, m, rng):
    """Rows that never act, and an objective that BFGS solves at once."""
    A = rng.normal(size=(m, n)) / np.sqrt(n)
    return distance_from(rng.normal(size=n)), leq(lambda x: A @ x - 20), np.zeros(n), None


def caps(n, rng):
    """Every variable ends on a curved row of its own, and by symmetry BFGS sees only one."""
    return distance_from(np.full(n, 2.0)), leq(lambda x: x**2 - 1), np.zeros(n), None


def box(n, rng):
    """A third of the variables end on a bound."""
    return distance_from(rng.normal(size=n), rng.uniform(1, 2, n)), None, np.zeros(n), [(-1, 1)] * n


def simplex(n, rng):
    """One equality, and most variables on a bound."""
    return distance_from(rng.uniform(0, 0.2, n)), eq(lambda x: anp.sum(x) - 1), np.full(n, 1 / n), [(0, None)] * n


def polytope(n, m, rng, start=0.0):
    """The nearest point of a random polytope. A start other than 0 breaks about half of the rows."""
    A = rng.normal(size=(m, n)) / np.sqrt(n)
    return distance_from(rng.normal(size=n)), leq(lambda x: A @ x - 2), np.full(n, start), None


def balls(n, m, rng):
    """Many curved rows."""
    centres = rng.normal(size=(m, n)) / np.sqrt(n)
    radii = np.sum(centres**2, axis=1) + 1
    g = leq(lambda x: anp.sum(x**2) - 2 * centres @ x + np.sum(centres**2, axis=1) - radii)
    return distance_from(rng.normal(size=n)), g, np.zeros(n), None


def envelope(n, m, rng):
    """The polynomial nearest to 0 that stays above a curve. Neighbouring rows are nearly parallel."""
    t = np.linspace(-1, 1, m)
    basis, curve = np.polynomial.chebyshev.chebvander(t, n - 1), np.sin(4 * t)
    return distance_from(np.zeros(n)), leq(lambda x: curve - basis @ x), np.zeros(n), None


def cone(n, m, rng):
    """Only the origin is feasible, so every row ends in the band."""
    A = rng.normal(size=(m, n))
    return distance_from(np.ones(n)), leq(lambda x: A @ x), np.ones(n), None


def valley(n, rng):
    """An ill-conditioned objective, and a row that never acts."""
    return distance_from(np.ones(n), np.logspace(0, 4, n)), leq(lambda x: anp.sum(x**2) - 2 * n), np.zeros(n), None


PROBLEMS = {  # each is made from a seeded generator
    "ball 5": lambda rng: ball(5, rng),
    "ball 50": lambda rng: ball(50, rng),
    "ball 500": lambda rng: ball(500, rng),
    "caps 50": lambda rng: caps(50, rng),
    "caps 500": lambda rng: caps(500, rng),
    "box 50": lambda rng: box(50, rng),
    "box 500": lambda rng: box(500, rng),
    "valley 200": lambda rng: valley(200, rng),
    "simplex 200": lambda rng: simplex(200, rng),
    "slack 5 x 10": lambda rng: slack(5, 10, rng),
    "slack 5 x 10000": lambda rng: slack(5, 10_000, rng),
    "slack 500 x 10000": lambda rng: slack(500, 10_000, rng),
    "polytope 3 x 10000": lambda rng: polytope(3, 10_000, rng),
    "polytope 50 x 10000": lambda rng: polytope(50, 10_000, rng),
    "polytope 200 x 2000": lambda rng: polytope(200, 2000, rng),
    "polytope 500 x 1000": lambda rng: polytope(500, 1000, rng),
    "polytope 500 x 10000": lambda rng: polytope(500, 10_000, rng),
    "outside 10 x 10000": lambda rng: polytope(10, 10_000, rng, start=30.0),
    "outside 100 x 10000": lambda rng: polytope(100, 10_000, rng, start=30.0),
    "balls 5 x 10000": lambda rng: balls(5, 10_000, rng),
    "balls 100 x 1000": lambda rng: balls(100, 1000, rng),
    "envelope 8 x 10000": lambda rng: envelope(8, 10_000, rng),
    "cone 5 x 10000": lambda rng: cone(5, 10_000, rng),
}


def slsqp(f, g, x0, bounds):
    kind = "eq" if g and g.lower == g.upper else "ineq"
    constraints = {"type": kind, "fun": lambda x: -g.fun(x), "jac": jacobian(lambda x: -g.fun(x))} if g else ()
    options = {"maxiter": 1000, "ftol": 1e-9}
    return minimize(f, x0, jac=grad(f), bounds=bounds, constraints=constraints, method="SLSQP", options=options)


def solve(solver, f, g, x0, bounds):
    if solver == "SLSQP":
        return slsqp(f, g, x0, bounds)
    return penalty_method(f, g, x0, bounds=bounds, inner=solver, progress=False)


class OutOfTime(BaseException):
    """Not an Exception, so that no solver swallows it."""


def measure(solver, name):
    def out_of_time(*_):
        raise OutOfTime

    def timed():
        started = time.perf_counter()
        return solve(solver, *problem), time.perf_counter() - started

    warnings.simplefilter("ignore")
    solve(solver, *ball(2, np.random.default_rng(0)))  # pay for imports and first calls
    problem, row = PROBLEMS[name](np.random.default_rng(0)), {"solver": solver, "name": name}
    signal.signal(signal.SIGALRM, out_of_time)
    signal.alarm(MAX_SECONDS)
    try:
        result, seconds = timed()
    except OutOfTime:
        return row | {"claimed": False, "f": np.nan, "gradients": np.nan, "seconds": np.inf, "megabytes": np.nan}
    signal.alarm(0)
    if seconds < SHORT_RUN:
        seconds = min(seconds, *(timed()[1] for _ in range(REPEATS)))
    tracemalloc.start()
    solve(solver, *problem)
    costs = {"seconds": round(seconds, 5), "megabytes": round(tracemalloc.get_traced_memory()[1] / 1e6, 3)}
    return row | {"claimed": bool(result.success), "f": float(result.fun), "gradients": result.njev, **costs}


def main():
    parser = results.make_parser(__doc__, ["band", "bfgs", "SLSQP"])
    args = parser.parse_args()
    if unknown := set(args.solver) - {"band", "bfgs", "SLSQP"}:
        parser.error(f"unknown solver {unknown.pop()!r}: use band, bfgs or SLSQP")
    rows = []
    with ProcessPoolExecutor(1, max_tasks_per_child=1) as pool:
        for name in results.select(parser, args.match, PROBLEMS):
            for solver in args.solver:
                rows.append(pool.submit(measure, solver, name).result())
                facts = "{claimed!s:5} f={f:<12.8g} {gradients:6} gradients {seconds:8.3f} s {megabytes:8.2f} MB"
                print(f"{name:21} {solver:5}", facts.format(**rows[-1]), flush=True)
    for solver in args.solver:
        results.save(results.destination(args), "step_2_sizes", solver, [r for r in rows if r["solver"] == solver])


if __name__ == "__main__":
    main()
