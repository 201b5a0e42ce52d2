"""Measure time and peak memory on six large problems at three sizes, each solve in a fresh process.

    python benchmarks/large.py                                 minimize and IPOPT, with the same first derivatives
    python benchmarks/large.py --solver minimize               only this; module:function works too
    python benchmarks/large.py --match tent --scale 0.1 0.5    chosen problems and sizes

Every solver but IPOPT also gets reweighting with a million variables, and ball, slew and discs written in
autograd.numpy with no derivatives. A run counts if it claims success, is feasible to 1e-6, and is within 1e-5
(relative) of the optimum: a known one, else IPOPT's if that converged. IPOPT is cut off after 60 s.
"""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import multiprocessing
import re
import resource
import sys
import time
from pathlib import Path

import large_problems
import numpy as np
import results
import solvers

SCALES = [0.1, 0.3, 1.0]
WARM_UP_SCALE = 0.01
MAX_SECONDS = 300


def peak_megabytes():
    status = Path("/proc/self/status")
    if status.exists():  # on Linux, ru_maxrss would count the parent's peak too
        return int(re.search(r"VmHWM:\s*(\d+)", status.read_text())[1]) * 1024 / 1e6
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6


def measure(pipe, solver, name, scale, derivatives):
    solve, p = solvers.load(solver), large_problems.build(name, scale, derivatives)
    (c,), bounds = p["constraints"], p["bounds"]
    row = dict(variables=len(p["x0"]), constraints=len(c.lb))
    try:
        solve(**large_problems.build(name, WARM_UP_SCALE, derivatives))  # pay for imports outside the timing
        start = time.perf_counter()
        result = solve(**p)
    except Exception as error:
        pipe.send(row | {"error": f"raised {type(error).__name__}: {error}".splitlines()[0][:90]})
        return
    row.update(seconds=round(time.perf_counter() - start, 4), peak_mb=round(peak_megabytes()))
    x = result.x
    violation = np.max(np.r_[0, c.lb - c.fun(x), c.fun(x) - c.ub, bounds.lb - x, x - bounds.ub])
    pipe.send(row | dict(f=float(p["fun"](x)), violation=float(violation), claimed=bool(result.success)))


def run(solver, name, scale, derivatives):
    """Measure one solve in a new interpreter, so that the peak memory is its own."""
    row = dict(solver=solver, name=name, scale=scale, derivatives="given" if derivatives else "autograd")
    row |= dict.fromkeys(["variables", "constraints", "seconds", "peak_mb", "f", "violation"], np.nan)
    row |= dict(claimed=False, error="")
    context = multiprocessing.get_context("spawn")
    ours, theirs = context.Pipe(duplex=False)
    process = context.Process(target=measure, args=(theirs, solver, name, scale, derivatives))
    process.start()
    theirs.close()
    try:
        row |= ours.recv() if ours.poll(MAX_SECONDS) else {"error": f"over {MAX_SECONDS} s"}
    except EOFError:
        row["error"] = "crashed"
    process.kill()
    process.join()
    return row


def converged(row):
    return str(row["claimed"]) == "True" and float(row["violation"]) <= 1e-6


def verdict(row, ipopt_rows):
    """Return solved, failed, or unchecked: feasible and claimed, at a size whose optimum is unknown."""
    if not converged(row):
        return "failed"
    best = large_problems.known_optimum(row["name"], row["scale"])
    for peer in ipopt_rows:
        if np.isnan(best) and (peer["name"], float(peer["scale"])) == (row["name"], row["scale"]) and converged(peer):
            best = float(peer["f"])
    return "unchecked" if np.isnan(best) else "solved" if row["f"] <= best + 1e-5 * abs(best) else "failed"


def plan(solver, names, scales):
    """List a solver's runs as (name, scale, whether derivatives are given)."""
    runs = [(name, scale, True) for name in names for scale in scales]
    if solver != "IPOPT":
        runs += [(name, max(scales), False) for name in names if name in large_problems.TRACEABLE]
        if "reweighting" in names and scales == SCALES:
            runs.append(("reweighting", 10.0, True))
    return runs


def main():
    parser = results.make_parser(__doc__, ["IPOPT", "minimize"])
    parser.add_argument("--scale", nargs="+", type=float, default=SCALES, help="other sizes; saved only with --out")
    args = parser.parse_args()
    names = results.select(parser, args.match, large_problems.PROBLEMS)
    ipopt_rows = [row for row in results.read((args.out or results.FOLDER) / "large.csv") if row["solver"] == "IPOPT"]
    for solver in args.solver:
        solvers.load(solver)  # refuse an unknown name before the first long run
    for solver in sorted(args.solver, key=lambda solver: solver != "IPOPT"):  # its values judge the others
        rows = []
        if solver == "IPOPT":
            ipopt_rows = rows
        for case in plan(solver, names, args.scale):
            rows.append(row := run(solver, *case))
            row["verdict"] = verdict(row, ipopt_rows)
            line = "{solver:9} {name:11} scale {scale:<4g} {derivatives:8} {seconds:8.3f} s {peak_mb:5.0f} MB"
            print((line + "  f={f:<12.8g} violation={violation:.0e} {verdict} {error}").format(**row), flush=True)
        results.save(results.destination(args, partial=args.scale != SCALES), "large", solver, rows)


if __name__ == "__main__":
    main()
