"""Run the paper's smoothing and four rivals through Algorithm 3.1 with plain BFGS, on CUTEst problems of inequalities.

    python benchmarks/smoothings.py                                   all five
    python benchmarks/smoothings.py --solver mine:smoothing --out DIR a function of your own, from mine.py

A problem that the default schedule does not solve is tried again on a firmer one.
Every limit is a count, so the results do not depend on the machine's speed.
"""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import importlib
import importlib.util
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial
from pathlib import Path

import cutest
import numpy as np
import results
from autograd.extend import defvjp, primitive

from smoothpen import penalty_method, q_smooth, smoothings

SMOOTHINGS = {"q_smooth": q_smooth} | {name: getattr(smoothings, name) for name in smoothings.__all__}
SCHEDULES = {
    "default": {"rho1": 10.0, "eps1": 0.1, "N": 3.0, "gamma": 0.1},  # penalty_method's own
    "firm": {"rho1": 1000.0, "eps1": 0.1, "N": 10.0, "gamma": 0.1},  # for problems with large multipliers
}
ORDER = 0.75  # the default k of penalty_method; only the two lower-order smoothings use it
MAX_GRADIENTS = 1000
MAX_SUBPROBLEMS = 30  # by then the slowest schedule has raised rho by 1e14
FEASIBLE = 1e-6  # penalty_method's default tol
NEAR_BEST = 1e-4  # as a share of max(1, |best known value|)
RAN_AWAY = 4  # penalty_method's status
NOT_COMPILED = {"HS67"}  # its functions branch on the value of x


class OverBudget(BaseException):
    """Not an Exception, which penalty_method would report as a failure to trace."""


def has_only_inequalities(name):
    source = cutest.Problem(name)
    return bool((source.cl < source.cu).all() and (source.xl < source.xu).all())


@cache
def prepared(name):
    import compiled  # needs CasADi, which only the benchmarks install

    source = cutest.Problem(name)
    return source, compiled.values_and_jacobian(source)


class Problem:
    """A CUTEst problem as f and g(x) <= 0, bounds included, with exact derivatives. Counts the points asked for."""

    def __init__(self, name):
        source, self.values_and_jacobian = prepared(name)
        self.x0, self.seen = source.x0, {}
        self.lower, self.upper = np.r_[source.cl, source.xl], np.r_[source.cu, source.xu]
        self.limited, self.identity = np.isfinite(np.r_[self.lower, self.upper]), np.eye(source.x0.size)
        self.f, self.g = primitive(lambda x: self.at(x)["f"]), primitive(lambda x: self.at(x)["g"].copy())
        defvjp(self.f, lambda _, x: lambda weight: weight * self.at(x)["gradient"])
        defvjp(self.g, lambda _, x: lambda weights: weights @ self.at(x)["jacobian"])

    def at(self, x):
        key = x.tobytes()
        if key not in self.seen:
            if len(self.seen) == MAX_GRADIENTS:
                raise OverBudget
            self.seen[key] = self.evaluate(x)
        return self.seen[key]

    def evaluate(self, x):
        values, slopes = self.values_and_jacobian(x)
        rows, normals = np.concatenate([values[1:], x]), np.concatenate([slopes[1:], self.identity])
        g, jacobian = np.concatenate([self.lower - rows, rows - self.upper]), np.concatenate([-normals, normals])
        return {"f": values[0], "gradient": slopes[0], "g": g[self.limited], "jacobian": jacobian[self.limited]}


def subproblems(problem, smoothing, rho1, eps1, N, gamma):
    """Yield penalty_method's result after each subproblem, so that one outside test can stop every smoothing."""
    x, rho, eps = problem.x0, rho1, eps1
    for _ in range(MAX_SUBPROBLEMS):
        settings = {"k": ORDER, "rho1": rho, "eps1": eps, "maxiter": 1, "smoothing": smoothing}
        result = penalty_method(problem.f, problem.g, x, inner="bfgs", **settings)
        yield result
        x, rho, eps = result.x, N * rho, gamma * eps


def ending(result, worst, f_best):
    """Why the run ends at this result, or None if it goes on."""
    if worst <= FEASIBLE and result.fun - f_best <= NEAR_BEST * max(1.0, abs(f_best)):
        return "solved"
    if result.status == RAN_AWAY:
        return "ran away"
    return "other point" if result.success else None


def run(problem, smoothing, schedule, f_best):
    """One run's ending and cost, with the objective and the largest constraint at its last subproblem's solution."""
    row = {"ending": None, "subproblems": 0, "f": np.nan, "worst": np.nan}
    try:
        for j, result in enumerate(subproblems(problem, smoothing, **schedule), 1):
            worst = float(problem.g(result.x).max())  # negative if x is strictly feasible
            row = {"ending": ending(result, worst, f_best), "subproblems": j, "f": result.fun, "worst": worst}
            if row["ending"]:
                break
    except OverBudget:
        row["ending"] = "over budget"
    except ValueError as error:
        if "must be finite" not in str(error):
            raise
        row["ending"] = "undefined"  # penalty_method refuses a start at which a value or a gradient is not finite
    return row | {"ending": row["ending"] or "stuck", "gradients": len(problem.seen)}


def run_schedules(solver, name, f_best):
    """Try each schedule in turn, as a user would, until one solves the problem."""
    rows = []
    for label, schedule in SCHEDULES.items():
        with warnings.catch_warnings(action="ignore"):  # trial points overflow
            row = run(Problem(name), load(solver), schedule, f_best)
        rows.append({"solver": solver, "name": name, "schedule": label, **row, "worst": f"{row['worst']:.2e}"})
        if row["ending"] == "solved":
            break
    return rows


def load(solver):
    """The smoothing with this name, or `module:function`."""
    module, _, function = solver.partition(":")
    if function:
        return getattr(importlib.import_module(module), function)
    if solver not in SMOOTHINGS:
        raise SystemExit(f"unknown smoothing {solver!r}: use {', '.join(SMOOTHINGS)} or module:function")
    return SMOOTHINGS[solver]


def main():
    parser = results.make_parser(__doc__, list(SMOOTHINGS))
    parser.add_argument("--jobs", type=int, default=2, help="problems to run at once")
    args = parser.parse_args()
    if not all(map(importlib.util.find_spec, ["optiprofiler", "casadi"])):
        parser.error('the problems are not installed: pip install -e ".[bench]"')
    for solver in args.solver:
        load(solver)  # refuse a wrong name before the long run
    best = {row["name"]: float(row["f_best"]) for row in results.read(Path(__file__).with_name("cutest_problems.csv"))}
    names = results.select(parser, args.match, best)
    names = [name for name in names if name not in NOT_COMPILED and has_only_inequalities(name)]
    if not names:
        parser.error(f"every problem that matches {args.match!r} has an equality, or cannot be compiled")
    with ProcessPoolExecutor(args.jobs) as pool:
        for solver in args.solver:
            runs = pool.map(partial(run_schedules, solver), names, [best[name] for name in names])
            rows = [row for attempts in runs for row in attempts]
            solved = [row["schedule"] for row in rows if row["ending"] == "solved"]
            counts = ", ".join(f"{solved.count(label)} on the {label} schedule" for label in SCHEDULES)
            print(f"{solver}: of {len(names)} problems, solved {counts}", flush=True)
            results.save(results.destination(args), "smoothings", solver, rows)


if __name__ == "__main__":
    main()
