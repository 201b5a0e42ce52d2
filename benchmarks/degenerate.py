"""Time minimize beside IPOPT on degenerate, infeasible and unbounded sparse programmes, in one run.

    python benchmarks/degenerate.py                     four families in four forms, each at two sizes
    python benchmarks/degenerate.py --match infeasible  chosen problems
    python benchmarks/degenerate.py --solver minimize   only this; module:function works too

Both solvers call the same CasADi expressions from a start at zero, and neither is told that the rows are linear.
An answer is right if it gives the true verdict. A solution must also be feasible to 1e-6, and within 1e-5 (relative)
of HiGHS's minimum, or for a quadratic programme of the lowest that any solver reached.
"""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import time
from itertools import product

import casadi
import degenerate_problems
import numpy as np
import results
import solvers
from application_models import constant
from applications import with_ipopt, with_python

SIZES = 100, 400
PROBLEMS = {
    f"{family.__name__}/{form.__name__}/{size}": (family, form, size)
    for family, form, size in product(degenerate_problems.FAMILIES, degenerate_problems.FORMS, SIZES)
}
CLAIMS = {0: "solution", 2: "infeasible", 3: "unbounded"}
CLAIMS |= {"Solve_Succeeded": "solution", "Solved_To_Acceptable_Level": "solution"}
CLAIMS |= {"Infeasible_Problem_Detected": "infeasible", "Diverging_Iterates": "unbounded"}


def measure(solver, name):
    problem = degenerate_problems.build(*PROBLEMS[name])
    n, curvature = len(problem.cost), problem.curvature + 0 * problem.cost
    x = casadi.SX.sym("x", n)
    cost = casadi.dot(casadi.DM(problem.cost) + casadi.DM(curvature) * x / 2, x)
    numbers = {"x0": np.zeros(n), "lbx": problem.low, "ubx": problem.high, "lbg": problem.lower, "ubg": problem.upper}
    model = x, cost, casadi.densify(constant(problem.A) @ x), numbers
    solve = with_ipopt(*model) if solver == "IPOPT" else with_python(solvers.load(solver), *model)
    start = time.process_time()
    point, _, iterations, status = solve()
    seconds, values = time.process_time() - start, problem.A @ point
    row = dict(solver=solver, name=name, variables=n, constraints=len(values), iterations=iterations)
    row |= dict(seconds=round(seconds, 4), claim=CLAIMS.get(status, "none"))
    row["f"] = float((problem.cost + curvature * point / 2) @ point)
    return row | dict(violation=float(np.maximum(problem.lower - values, values - problem.upper).max(initial=0)))


def is_solution(row):
    return row["claim"] == "solution" and float(row["violation"]) <= 1e-6


def verdict(row, peers):
    form = row["name"].split("/")[1]
    if row["claim"] != (form if form in ("infeasible", "unbounded") else "solution"):
        return "failed" if row["claim"] == "none" else "false"
    if row["claim"] != "solution":
        return "right"
    best = min((float(one["f"]) for one in peers if one["name"] == row["name"] and is_solution(one)), default=np.nan)
    if form == "linear":
        best = degenerate_problems.build(*PROBLEMS[row["name"]]).least_cost()
    return "right" if is_solution(row) and abs(row["f"] - best) <= 1e-5 * abs(best) else "inaccurate"


def main():
    parser = results.make_parser(__doc__, ["IPOPT", "minimize"])
    args = parser.parse_args()
    names = results.select(parser, args.match, PROBLEMS)
    for solver in args.solver:
        measure(solver, names[0])  # so that no time includes an import
    saved = results.read((args.out or results.FOLDER) / "degenerate.csv")
    rows = [row for row in saved if row["solver"] not in args.solver]
    for name in names:
        rows += (new := [measure(solver, name) for solver in args.solver])
        for row in new:
            row["verdict"] = verdict(row, rows)
            print("{solver:9} {name:26} {seconds:7.3f} s {iterations:4} iterations  {claim}, {verdict}".format(**row))
    for solver in args.solver:
        own = [row for row in rows if row["solver"] == solver]
        results.save(results.destination(args), "degenerate", solver, own)
        print(f"{solver}: right on {sum(row['verdict'] == 'right' for row in own)} of {len(own)}")


if __name__ == "__main__":
    main()
