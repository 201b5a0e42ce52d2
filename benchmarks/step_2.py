"""Run penalty_method with each version of Step 2, beside SLSQP, on the 204 problems of cutest.py.

    python benchmarks/step_2.py                  "band", "bfgs" and SLSQP
    python benchmarks/step_2.py --solver band    only this one

Each gets exact first derivatives. Every limit is a count, so only the times depend on the machine's speed.
"""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import importlib.util
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import lru_cache, partial
from pathlib import Path

import cutest
import numpy as np
import results
import solvers
from scipy.optimize import Bounds, NonlinearConstraint
from smoothings import FEASIBLE, NEAR_BEST, prepared

SOLVERS = {
    "band": partial(solvers.penalty_method, inner="band"),
    "bfgs": partial(solvers.penalty_method, inner="bfgs"),
    "SLSQP": solvers.slsqp,
}
NEAR_KKT = 1e-3  # the relative residual, and how near its limit a row with a multiplier must be


class Counted:
    """A CUTEst problem, compiled if it can be, that counts the distinct points at which it is called."""

    def __init__(self, name):
        try:
            self.source, table = prepared(name)
        except (TypeError, AttributeError, AssertionError):  # as when a function branches on the value of x
            self.source, table = cutest.Problem(name), self.slowly
        self.table = lru_cache(1)(lambda key: table(np.frombuffer(key)))
        self.points, self.gradient_points = set(), set()

    def slowly(self, x):
        p = self.source
        p.points.clear()  # the limit is ours to keep
        return np.r_[p.f(x), p.c(x)], np.vstack([p.grad(x), p.jac(x)])

    def values(self, x):
        self.points.add(key := x.tobytes())
        if len(self.points) > cutest.MAX_POINTS:
            raise cutest.OverBudget
        return self.table(key)[0].copy()

    def slopes(self, x):
        self.gradient_points.add(key := x.tobytes())
        return self.table(key)[1].copy()


def run(solver, name, f_best):
    warnings.simplefilter("ignore")
    p = Counted(name)
    source, row = p.source, {"solver": solver, "name": name, "verdict": "failed", "ending": "over budget"}
    constraint = NonlinearConstraint(lambda x: p.values(x)[1:], source.cl, source.cu, jac=lambda x: p.slopes(x)[1:])
    rest = {"jac": lambda x: p.slopes(x)[0], "bounds": Bounds(source.xl, source.xu), "constraints": [constraint]}
    started = time.process_time()
    try:
        result = SOLVERS[solver](lambda x: p.values(x)[0], source.x0.copy(), **rest)
    except cutest.OverBudget:
        result = None
    except ValueError as error:
        if "must be finite" not in str(error):
            raise
        result, row["ending"] = None, "undefined start"
    row |= {"points": len(p.points), "gradients": len(p.gradient_points)}
    row["ms"] = round(1e3 * (time.process_time() - started), 2)
    if result is not None:
        judge = cutest.Problem(name)
        violation, kkt = cutest.optimality(judge, result.x, reach=NEAR_KKT)
        is_optimal = judge.f(result.x) - f_best <= NEAR_BEST * max(1.0, abs(f_best)) or kkt <= NEAR_KKT
        row["ending"] = f"status {result.status}"
        if result.success:
            row["verdict"] = "right" if violation <= FEASIBLE and is_optimal else "false"
    return row


def run_each(chosen, name, f_best):
    return [run(solver, name, f_best) for solver in chosen]


def main():
    parser = results.make_parser(__doc__, list(SOLVERS))
    parser.add_argument("--jobs", type=int, default=2, help="problems to run at once")
    args = parser.parse_args()
    if not all(map(importlib.util.find_spec, ["optiprofiler", "casadi"])):
        parser.error('the problems are not installed: pip install -e ".[bench]"')
    if unknown := set(args.solver) - set(SOLVERS):
        parser.error(f"unknown solver {unknown.pop()!r}: use {', '.join(SOLVERS)}")
    best = {row["name"]: float(row["f_best"]) for row in results.read(Path(__file__).with_name("cutest_problems.csv"))}
    names = results.select(parser, args.match, best)
    with ProcessPoolExecutor(args.jobs) as pool:
        runs = list(pool.map(partial(run_each, args.solver), names, [best[name] for name in names]))
    for solver, rows in zip(args.solver, zip(*runs, strict=True), strict=True):
        gradients = [row["gradients"] for row in rows if row["verdict"] == "right"]
        false = sum(row["verdict"] == "false" for row in rows)
        print(f"{solver}: right {len(gradients)}/{len(rows)}, false successes {false},", end=" ")
        print(f"median gradients {np.median(gradients or [np.nan]):g}")
        results.save(results.destination(args), "step_2", solver, list(rows))


if __name__ == "__main__":
    main()
