"""Each solver behind SciPy's calling convention. The peers get tight tolerances and room to converge."""

import importlib
from functools import partial

import numpy as np
from scipy import sparse
from scipy.optimize import NonlinearConstraint, OptimizeResult, minimize, show_options

import smoothpen


def slsqp(fun, x0, jac, bounds, constraints):
    options = {"maxiter": 1000, "ftol": 1e-9}
    return minimize(fun, x0, jac=jac, bounds=bounds, constraints=constraints, method="SLSQP", options=options)


def trust_constr(fun, x0, jac, bounds, constraints):
    # Fresh constraint objects: trust-constr keeps its quasi-Newton state inside them.
    constraints = [NonlinearConstraint(c.fun, c.lb, c.ub, jac=c.jac) for c in constraints]
    options = {"maxiter": 3000, "gtol": 1e-10, "xtol": 1e-12, "barrier_tol": 1e-10}
    return minimize(fun, x0, jac=jac, bounds=bounds, constraints=constraints, method="trust-constr", options=options)


def ipopt(fun, x0, jac, bounds, constraints):
    """IPOPT with its limited-memory Hessian, so that it gets the same first derivatives as the rest."""
    import ipyopt

    (c,) = constraints
    n, m = len(x0), len(c.lb)

    def into(function):
        def write(x, out):
            out[:] = np.ravel(function(x))

        return write

    first = c.jac(x0)  # a sparse Jacobian must keep its pattern
    rows, columns = first.tocoo().coords if sparse.issparse(first) else np.indices((m, n)).reshape(2, -1)
    entries = (lambda x: c.jac(x)[rows, columns]) if sparse.issparse(first) else c.jac
    pattern = rows.tolist(), columns.tolist()
    options = {
        "print_level": 0,
        "sb": "yes",
        "max_iter": 1000,
        "max_cpu_time": 60.0,
        "hessian_approximation": "limited-memory",
        "limited_memory_max_history": 30 if n + m < 500 else 6,
        "bound_relax_factor": 0.0,
        "constr_viol_tol": 1e-7,
    }
    problem = ipyopt.Problem(
        n, np.array(bounds.lb), np.array(bounds.ub), m, c.lb, c.ub, pattern, ([], []),
        fun, into(jac), into(c.fun), into(entries), ipopt_options=options,
    )  # fmt: skip
    x, _, status = problem.solve(x0)
    return OptimizeResult(x=x, success=status in (0, 1))


def penalty_method(fun, x0, jac, bounds, constraints, **options):
    return smoothpen.penalty_method(fun, constraints, x0, jac=jac, bounds=bounds, **options)


NAMED = {"SLSQP": slsqp, "trust-constr": trust_constr, "IPOPT": ipopt, "penalty_method": penalty_method}


def load(solver):
    """Return the solver called `minimize`, one of NAMED, or `module:function`."""
    if solver in NAMED:
        return NAMED[solver]
    module, _, function = ("smoothpen:minimize" if solver == "minimize" else solver).partition(":")
    if not function:
        raise SystemExit(f"unknown solver {solver!r}: use minimize, {', '.join(NAMED)} or module:function")
    return getattr(importlib.import_module(module), function)


def with_defaults(solver):
    """As `load`, but any other name is one of SciPy's methods, with no options."""
    if solver == "minimize" or ":" in solver:
        return load(solver)
    show_options("minimize", solver, disp=False)  # refuses an unknown name
    return partial(minimize, method=solver)
