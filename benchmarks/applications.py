"""Time minimize beside IPOPT on sixteen sparse models, both with exact Hessians, in one run.

    python benchmarks/applications.py                    every model
    python benchmarks/applications.py --match power      chosen models
    python benchmarks/applications.py --solver minimize  only this; module:function works too

Both solvers call the same CasADi expressions, and IPOPT is the one inside CasADi. A time is the least CPU time of up
to three solves, without building the model. A run counts if it claims success, is feasible to 1e-6, and is no more
than 1e-4 (relative) above the lowest such value that any solver reached; a higher one is marked "higher".
"""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import gc
import time

import casadi
import numpy as np
import results
import solvers
from application_models import MODELS, Programme
from scipy import sparse
from scipy.optimize import Bounds, NonlinearConstraint

MAX_SECONDS, REPEATS, ENOUGH_SECONDS = 20, 3, 2


class Compiled:
    """An expression as a function of NumPy arrays. It goes through CasADi's buffers, as IPOPT's calls do."""

    def __init__(self, symbols, expression, is_matrix=False):
        expression = expression if is_matrix else casadi.densify(expression)
        self.function = casadi.Function("compiled", symbols, [expression])
        self.buffer, self.run = self.function.buffer()
        self.inputs, self.output = [np.zeros(one.numel()) for one in symbols], np.zeros(expression.nnz())
        self.buffer.set_res(0, memoryview(self.output))
        for position, array in enumerate(self.inputs):
            self.buffer.set_arg(position, memoryview(array))
        starts, rows = map(np.array, expression.sparsity().get_ccs())
        self.wrap = (lambda data: sparse.csc_array((data, rows, starts), expression.shape)) if is_matrix else np.asarray

    def __call__(self, *arrays):
        for target, array in zip(self.inputs, arrays, strict=True):
            np.copyto(target, array)
        self.run()
        return self.wrap(self.output.copy())


def with_ipopt(x, cost, rows, numbers):
    """Return a function that solves the model, and gives its point, its claim, its iterations and its status."""
    options = {"print_level": 0, "sb": "yes", "max_cpu_time": MAX_SECONDS, "bound_relax_factor": 0}
    options["constr_viol_tol"] = 1e-7
    solver = casadi.nlpsol("ipopt", "ipopt", {"x": x, "f": cost, "g": rows}, {"ipopt": options, "print_time": False})

    def solve():
        point, stats = solver(**numbers)["x"].full().ravel(), solver.stats()
        return point, stats["success"], stats["iter_count"], stats["return_status"]

    return solve


def with_python(minimize, x, cost, rows, numbers):
    """The same, for a solver that is called as SciPy's is."""
    mu, value = casadi.SX.sym("mu", rows.numel()), Compiled([x], cost)
    constraint = NonlinearConstraint(
        Compiled([x], rows),
        numbers["lbg"],
        numbers["ubg"],
        jac=Compiled([x], casadi.jacobian(rows, x), is_matrix=True),
        hess=Compiled([x, mu], casadi.hessian(casadi.dot(mu, rows), x)[0], is_matrix=True),
    )
    hessian, gradient = casadi.hessian(cost, x)
    given = {"jac": Compiled([x], gradient), "hess": Compiled([x], hessian, is_matrix=True)}
    given |= {"bounds": Bounds(numbers["lbx"], numbers["ubx"]), "constraints": [constraint]}

    def solve():
        deadline = time.process_time() + MAX_SECONDS

        def stop_in_time(x):
            if time.process_time() > deadline:
                raise StopIteration

        result = minimize(lambda x: value(x)[0], numbers["x0"].copy(), **given, callback=stop_in_time)
        return result.x, result.success, result.nit, result.status

    return solve


def measure(solver, name):
    MODELS[name](programme := Programme())
    x, rows = casadi.vertcat(*programme.symbols), casadi.densify(casadi.vertcat(*programme.rows))
    numbers = {key: np.array(values) for key, values in programme.numbers.items()}
    model = x, programme.cost, rows, numbers
    solve = with_ipopt(*model) if solver == "IPOPT" else with_python(solvers.load(solver), *model)
    times = []
    while len(times) < REPEATS and sum(times) < ENOUGH_SECONDS:
        gc.collect()
        start = time.process_time()
        point, claimed, iterations, _ = solve()
        times.append(time.process_time() - start)
    values = np.append(point, Compiled([x], rows)(point))
    low, high = np.append(numbers["lbx"], numbers["lbg"]), np.append(numbers["ubx"], numbers["ubg"])
    row = dict(solver=solver, name=name, variables=x.numel(), constraints=rows.numel(), iterations=iterations)
    row |= dict(seconds=round(min(times), 4), f=float(Compiled([x], programme.cost)(point)[0]), claimed=bool(claimed))
    return row | dict(violation=float(np.maximum(low - values, values - high).max(initial=0)))


def converged(row):
    return str(row["claimed"]) == "True" and float(row["violation"]) <= 1e-6


def verdict(row, peers):
    if not converged(row):
        return "failed"
    best = min(float(one["f"]) for one in [row, *peers] if one["name"] == row["name"] and converged(one))
    return "solved" if row["f"] <= best + 1e-4 * max(abs(best), 1e-2) else "higher"


def main():
    parser = results.make_parser(__doc__, ["IPOPT", "minimize"])
    args = parser.parse_args()
    names = results.select(parser, args.match, MODELS)
    for solver in set(args.solver) - {"IPOPT"}:
        solvers.load(solver)  # refuse an unknown name before the first long run
    saved = results.read((args.out or results.FOLDER) / "applications.csv")
    rows = [row for row in saved if row["solver"] not in args.solver]
    for name in names:
        new = [measure(solver, name) for solver in args.solver]
        for row in new:
            row["verdict"] = verdict(row, rows + new)
            line = "{solver:9} {name:16} {variables:5} x {constraints:<5} {seconds:7.3f} s {iterations:4} iterations"
            print((line + "  f={f:<14.8g} violation={violation:.0e} {verdict}").format(**row), flush=True)
        rows += new
    ipopt = {row["name"]: float(row["seconds"]) for row in rows if row["solver"] == "IPOPT" and converged(row)}
    for solver in args.solver:
        own = [row for row in rows if row["solver"] == solver]
        results.save(results.destination(args), "applications", solver, own)
        ratios = [row["seconds"] / ipopt[row["name"]] for row in own if converged(row) and row["name"] in ipopt]
        summary = f"{solver}: converged on {sum(map(converged, own))} of {len(own)}"
        if ratios and solver != "IPOPT":
            summary += (
                f"; time over IPOPT's: geometric mean {np.exp(np.mean(np.log(ratios))):.2f}, worst {max(ratios):.2f}"
            )
        print(summary)


if __name__ == "__main__":
    main()
