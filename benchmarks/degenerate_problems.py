"""Sparse linear and quadratic programmes with many optima, no interior, or no solution. All data are made up."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

INF = np.inf


class Problem(NamedTuple):
    """Minimise cost·x + Σ curvature·x²/2 subject to lower ≤ A x ≤ upper and low ≤ x ≤ high."""

    cost: np.ndarray
    A: sparse.csr_array
    lower: np.ndarray
    upper: np.ndarray
    low: np.ndarray
    high: np.ndarray
    curvature: np.ndarray | float = 0.0

    def least_cost(self):
        """The minimum of the linear part, by HiGHS."""
        rows = LinearConstraint(self.A, self.lower, self.upper)
        return milp(self.cost, constraints=rows, bounds=Bounds(self.low, self.high)).fun


def random_rows(rng, count, n, per_row=4):
    """Each row's entries lie near each other, as those of neighbouring periods or places do."""
    columns = (rng.integers(n, size=(count, 1)) + np.cumsum(rng.integers(1, 6, (count, per_row)), axis=1)) % n
    starts = per_row * np.arange(count + 1)
    return sparse.csr_array((rng.normal(size=columns.size), columns.ravel(), starts), (count, n)).sorted_indices()


def shipping(rng, size):
    """Supply equals demand, so one row is redundant. Costs are whole numbers, so many plans tie."""
    routes = 6 * size
    source, sink = rng.permutation(routes) % size, rng.permutation(routes) % size
    ends = [sparse.csr_array((np.ones(routes), (end, np.arange(routes)))) for end in (source, sink)]
    A = sparse.vstack(ends, format="csr")
    amounts = A @ (1000.0 * rng.integers(4, size=routes))
    return Problem(1.0 * rng.integers(1, 6, routes), A, amounts, amounts, np.zeros(routes), np.full(routes, INF))


def median_fit(rng, size):
    """Least absolute deviations, with each coefficient split into two positive parts that can drift together."""
    design, identity = random_rows(rng, 3 * size, size), sparse.eye_array(3 * size)
    data = design @ (100 * rng.normal(size=size)) + rng.standard_cauchy(3 * size) * (rng.random(3 * size) < 0.5)
    A = sparse.hstack([design, -design, identity, -identity], format="csr")
    cost = np.repeat([0.0, 1.0], [2 * size, 6 * size])
    return Problem(cost, A, data, data, np.zeros(8 * size), np.full(8 * size, INF))


def production(rng, size):
    """Five products share a plant. It is closed in some periods, which leaves no interior, and amounts vary widely."""
    products, each = 5, sparse.eye_array(5)
    hours = 10 ** rng.uniform(-3, 0, products)
    is_open = np.append(True, rng.random(size - 1) < 0.8)
    demand = rng.uniform(0, 100, (size, products)) / hours
    carried = sparse.kron(sparse.eye_array(size, k=-1) - sparse.eye_array(size), each)
    plant = sparse.kron(sparse.eye_array(size), hours[None])
    A = sparse.block_array([[sparse.eye_array(size * products), carried], [plant, None]], format="csr")
    capacity = 400.0 * is_open
    capacity[0] += np.max(np.cumsum(demand @ hours - capacity), initial=0)
    cost = np.append(np.tile(10 * hours, size), np.tile(rng.integers(2, size=products) * hours, size))
    limits = np.append(demand, np.full(size, -INF)), np.append(demand, capacity)
    return Problem(cost, A, *limits, np.zeros(len(cost)), np.full(len(cost), INF))


def planted(rng, size):
    """Built around a known solution, with zero multipliers on active rows, free variables, and units of all sizes."""
    n, m = 4 * size, 3 * size
    A, x = random_rows(rng, m, n), 10 * rng.normal(size=n)
    kind = rng.choice(["equal", "active", "weak", "slack"], m)
    mu = np.select([kind == "equal", kind == "active"], [rng.normal(size=m), rng.uniform(0.5, 2, m)])
    on_bound = rng.random(n) < 0.3
    cost = on_bound * rng.uniform(0.5, 2, n) - mu @ A
    low = np.where(on_bound, x, np.where(rng.random(n) < 0.6, x - 20, -INF))
    limits = np.where(kind == "equal", A @ x, -INF), A @ x + 5 * (kind == "slack")
    unit = 10 ** rng.uniform(-2, 2, n)
    return Problem(cost * unit, (A * unit).tocsr(), *limits, low / unit, np.full(n, INF))


def linear(problem, rng):
    return problem


def quadratic(problem, rng):
    """A tenth of the variables get curvature, so the Hessian is singular."""
    curved = rng.random(len(problem.cost)) < 0.1
    return problem._replace(curvature=0.01 * curved * problem.cost**2)


def infeasible(problem, rng):
    """Ask for a cost 1% below the least possible."""
    least = problem.least_cost()
    A = sparse.vstack([problem.A, sparse.csr_array(problem.cost[None])], format="csr")
    limits = np.append(problem.lower, -INF), np.append(problem.upper, least - 0.01 * abs(least))
    return problem._replace(A=A, lower=limits[0], upper=limits[1])


def unbounded(problem, rng):
    """Add an activity that undoes another, and earns more than that one costs."""
    j = rng.choice(np.flatnonzero(np.diff(problem.A.tocsc().indptr)))
    A = sparse.hstack([problem.A, -problem.A[:, [j]]], format="csr")
    cost = np.append(problem.cost, -problem.cost[j] - 0.1 * np.abs(problem.cost).mean())
    return problem._replace(cost=cost, A=A, low=np.append(problem.low, 0), high=np.append(problem.high, INF))


FAMILIES = shipping, median_fit, production, planted
FORMS = linear, quadratic, infeasible, unbounded


def build(family, form, size, seed=0):
    rng = np.random.default_rng(seed)
    return form(family(rng, size), rng)
