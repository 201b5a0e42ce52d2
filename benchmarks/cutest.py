"""Score solvers on 204 small constrained CUTEst problems, judging each answer independently of the solver's claim.

    python benchmarks/cutest.py                           minimize, SLSQP and IPOPT
    python benchmarks/cutest.py --solver minimize SLSQP   only these; trust-constr and module:function work too
    python benchmarks/cutest.py --k 0.5 0.75 0.99         minimize at each of these orders

Each solver gets exact first derivatives. The problems are the S2MPJ translations (Gratton and Toint) that
optiprofiler ships; cutest_problems.csv names them, each with the best value known to us.
"""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import importlib.util
import multiprocessing
import resource
import signal
import sys
import time
import warnings
from functools import cache, partial
from multiprocessing.connection import wait
from pathlib import Path

import numpy as np
import results
import solvers
from scipy.optimize import Bounds, NonlinearConstraint, lsq_linear

MAX_POINTS = 5000  # distinct points at which a solver may ask for values or derivatives
MAX_SECONDS = 20  # of CPU time, the problem's own functions included
SOLVED = ("best", "local")


class OverBudget(BaseException):
    """Not an Exception, so that no solver swallows it."""


class Problem:
    """One CUTEst problem that counts the points and the time spent in its functions."""

    def __init__(self, name):
        root = Path(importlib.util.find_spec("optiprofiler").origin).parent
        source = root / "problem_libs" / "s2mpj" / "src"
        if str(source) not in sys.path:
            sys.path += [str(source), str(source / "python_problems")]
        self.native = p = getattr(importlib.import_module(name), name)()
        self.x0 = np.ravel(p.x0).astype(float)
        self.xl, self.xu, self.cl, self.cu = map(_limits, (p.xlower, p.xupper, p.clower, p.cupper))
        self.points, self.gradient_points, self.seconds, self.last = set(), set(), 0.0, {}

    def _call(self, method, x):
        start = time.thread_time()
        x = np.array(x, dtype=float)
        key = x.tobytes()
        if self.last.get(method, (None,))[0] != key:
            self.points.add(key)
            if method in ("fgx", "cJx"):
                self.gradient_points.add(key)
            if len(self.points) > MAX_POINTS:
                raise OverBudget
            self.last[method] = key, getattr(self.native, method)(x)
        self.seconds += time.thread_time() - start
        return self.last[method][1]

    def f(self, x):
        return float(np.ravel(self._call("fx", x))[0])

    def grad(self, x):
        return np.array(self._call("fgx", x)[1], dtype=float).ravel()

    def c(self, x):
        return np.array(self._call("cx", x), dtype=float).ravel()

    def jac(self, x):
        matrix = self._call("cJx", x)[1]
        start = time.thread_time()
        dense = matrix.copy() if isinstance(matrix, np.ndarray) else matrix.toarray()
        self.seconds += time.thread_time() - start
        return dense


class Compiled:
    """The four methods of S2MPJ that Problem calls, from a function that returns all values and slopes."""

    def __init__(self, table):
        self.fx, self.fgx = lambda x: table(x)[0][0], lambda x: (None, table(x)[1][0])
        self.cx, self.cJx = lambda x: table(x)[0][1:], lambda x: (None, table(x)[1][1:])


@cache
def quick_form(name):
    """The problem compiled, so that a slow machine changes no count. None if its functions branch on x."""
    import compiled  # needs CasADi, which only the benchmarks install

    try:
        return Compiled(compiled.values_and_jacobian(Problem(name)))
    except (TypeError, AttributeError, AssertionError):
        return None


def _limits(values):
    values = np.ravel(values).astype(float)
    return np.where(np.abs(values) >= 1e20, np.copysign(np.inf, values), values)


def optimality(p, x, reach=1e-5):
    """Return the largest violation at x and the relative residual of the best multipliers within `reach`."""
    values = np.r_[p.c(x), x]
    rows = np.vstack([p.jac(x), np.eye(x.size)])
    below, above = np.r_[p.cl, p.xl] - values, values - np.r_[p.cu, p.xu]
    violation, grad = max(below.max(), above.max(), 0.0), p.grad(x)
    if not (np.isfinite(rows).all() and np.isfinite(grad).all() and np.isfinite(values).all()):
        return (violation if np.isfinite(values).all() else np.inf), np.inf
    normals = np.vstack([-rows[below > -reach], rows[above > -reach]])
    residual = grad
    if len(normals):
        normals /= np.maximum(np.abs(normals).max(axis=1, keepdims=True), 1e-8)
        residual = lsq_linear(normals.T, -grad, (0, np.inf), method="bvls", tol=1e-14).fun
    return violation, np.abs(residual).max() / max(1.0, np.abs(grad).max())


def blank(name):
    measures = dict(f=np.nan, violation=np.inf, kkt=np.inf, points=0, gradients=0, own_ms=np.nan)
    return dict(name=name, claimed=False, **measures, error="")


def run(solve, name):
    """Solve one problem and measure the point that comes back."""

    def over_budget(*_):
        raise OverBudget

    warnings.simplefilter("ignore")
    p, row = Problem(name), blank(name)
    p.native = quick_form(name) or p.native
    signal.signal(signal.SIGPROF, over_budget)
    signal.setitimer(signal.ITIMER_PROF, MAX_SECONDS, 1)
    start = time.thread_time()
    try:
        constraint = NonlinearConstraint(p.c, p.cl, p.cu, jac=p.jac)
        result = solve(p.f, p.x0.copy(), jac=p.grad, bounds=Bounds(p.xl, p.xu), constraints=[constraint])
    except OverBudget:
        row["error"] = "over budget"
    except Exception as error:
        # OverBudget comes back out of compiled code as a SystemError.
        spent = len(p.points) > MAX_POINTS or time.thread_time() - start >= MAX_SECONDS
        row["error"] = "over budget" if spent else f"raised {type(error).__name__}: {error}".splitlines()[0][:90]
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
    row["own_ms"] = round(1e3 * (time.thread_time() - start - p.seconds), 3)
    row.update(points=len(p.points), gradients=len(p.gradient_points))
    if not row["error"]:
        judge, x = Problem(name), np.asarray(result.x, dtype=float)
        row["violation"], row["kkt"] = optimality(judge, x)
        row.update(f=judge.f(x), claimed=bool(result.success))
    return row


def verdict(row, f_best):
    """best: feasible at the best known value. local: feasible at another KKT point.
    false: claims success though far from both. failed: anything else."""
    gap = (row["f"] - f_best) / max(1.0, abs(f_best))
    if row["violation"] <= 1e-6 and gap <= 1e-5:
        return "best"
    if row["violation"] <= 1e-6 and row["kkt"] <= 1e-5:
        return "local"
    near = row["violation"] <= 1e-4 and (gap <= 1e-3 or row["kkt"] <= 1e-3)
    return "false" if row["claimed"] and not near else "failed"


def _child(pipe, solve, name):
    resource.setrlimit(resource.RLIMIT_CPU, (2 * MAX_SECONDS, 2 * MAX_SECONDS))  # ends a hang in compiled code
    pipe.send(run(solve, name))


def run_all(solve, names, jobs):
    """Run each problem in a process of its own, so that a crash or a hang costs one row."""
    run(solve, "HS71")  # pay for imports and first calls once, before forking
    for name in names:
        quick_form(name)
    queue, running, rows = list(names), {}, {}
    while queue or running:
        while queue and len(running) < jobs:
            name, (ours, theirs) = queue.pop(), multiprocessing.Pipe(duplex=False)
            process = multiprocessing.get_context("fork").Process(target=_child, args=(theirs, solve, name))
            process.start()
            theirs.close()
            running[ours] = name, process
        for pipe in wait(running):
            name, process = running.pop(pipe)
            try:
                rows[name] = pipe.recv()
            except EOFError:
                rows[name] = blank(name) | {"error": "crashed or hung"}
            process.join()
    return [rows[name] for name in names]


def report(solver, rows):
    solved = [row for row in rows if row["verdict"] in SOLVED]
    for row in rows:
        if row["verdict"] not in SOLVED or not row["claimed"]:
            facts = "f={f:.8g} violation={violation:.1e} kkt={kkt:.1e} claimed={claimed} {error}".format(**row)
            print(f"  {row['name']:10} {row['verdict']:6} {facts}")
    print(
        f"{solver}: solved {len(solved)}/{len(rows)}, solved and claimed {sum(row['claimed'] for row in solved)},",
        f"false successes {sum(row['verdict'] == 'false' for row in rows)},",
        f"median time outside the problem {np.nanmedian([row['own_ms'] for row in rows]):.2f} ms",
        flush=True,
    )


def main():
    parser = results.make_parser(__doc__, ["minimize", "SLSQP", "IPOPT"])
    parser.add_argument("--k", nargs="+", type=float, help="sweep the option k of the first solver instead")
    parser.add_argument("--jobs", type=int, default=2, help="problems to run at once")
    args = parser.parse_args()
    if not importlib.util.find_spec("optiprofiler"):
        parser.error('the problems are not installed: pip install -e ".[bench]"')
    best = {row["name"]: float(row["f_best"]) for row in results.read(Path(__file__).with_name("cutest_problems.csv"))}
    names = results.select(parser, args.match, best)
    if args.k:
        runs = {f"k={k:g}": partial(solvers.load(args.solver[0]), options={"k": k}) for k in args.k}
    else:
        runs = {solver: solvers.load(solver) for solver in args.solver}
    for solver, solve in runs.items():
        rows = run_all(solve, names, args.jobs)
        rows = [{"solver": solver, **row, "verdict": verdict(row, best[row["name"]])} for row in rows]
        for row in rows:  # two digits say all there is to say, and keep the file small
            row.update({key: float(f"{row[key]:.1e}") for key in ("violation", "kkt")})
        report(solver, rows)
        results.save(results.destination(args), "cutest_k" if args.k else "cutest", solver, rows)


if __name__ == "__main__":
    main()
