"""Six large problems of different shapes. The sizes in the docstrings are those at scale 1.

Where a problem takes `xp`, its functions are written with that module: NumPy, or `autograd.numpy`.
"""

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, NonlinearConstraint, root


def problem(fun, jac, x0, c, c_jac, low, high, lb=-np.inf, ub=np.inf):
    m, n = len(c(x0)), len(x0)
    constraint = NonlinearConstraint(c, np.full(m, low, float), np.full(m, high, float), jac=c_jac)
    bounds = Bounds(np.full(n, lb, float), np.full(n, ub, float))
    return dict(fun=fun, x0=x0, jac=jac, bounds=bounds, constraints=[constraint])


def ball(scale, rng, xp=np):
    """Few variables, many constraints: the smallest ball around 50,000 points in 20 dimensions."""
    points = rng.normal(size=(int(50_000 * scale), 20))
    last, ones = np.eye(21)[-1], np.ones((len(points), 1))
    return problem(
        lambda x: x[-1], lambda x: last.copy(), np.ones(21),
        lambda x: xp.sum((points - x[:-1]) ** 2, axis=1) - x[-1],
        lambda x: np.hstack([2 * (x[:-1] - points), -ones]), -np.inf, 0,
    )  # fmt: skip


def reweighting(scale, rng):
    """Many variables, few constraints: 100,000 survey weights of least divergence that match six totals."""
    n = int(100_000 * scale)
    traits = np.vstack([np.ones(n), rng.normal(size=(5, n))]) / n
    totals = np.array([1, 0.3, -0.2, 0.1, 0.25, -0.15])
    return problem(
        lambda w: np.sum(w * np.log(w) - w + 1), np.log, np.ones(n),
        lambda w: traits @ w, lambda w: traits.copy(), totals, totals, 0.2, 3,
    )  # fmt: skip


def slew(scale, rng, xp=np):
    """Many of both, linear: the nearest signal of 50,000 samples whose steps are limited."""
    n = int(50_000 * scale)
    noisy = np.sin(np.arange(n) / 40) + 0.2 * rng.normal(size=n)
    steps = sparse.diags_array([-1.0, 1.0], offsets=[0, 1], shape=(n - 1, n)).tocsr()
    return problem(
        lambda x: 0.5 * xp.sum((x - noisy) ** 2), lambda x: x - noisy, np.zeros(n),
        xp.diff, lambda x: steps.copy(), -0.05, 0.05,
    )  # fmt: skip


def discs(scale, rng, xp=np):
    """Many of both, nonlinear: a quartic fit of 50,000 variables with each neighbouring pair in the unit disc."""
    n = int(50_000 * scale)
    target = rng.normal(size=n)
    return problem(
        lambda x: xp.sum((x - target) ** 2 + (x - target) ** 4), lambda x: 2 * (x - target) + 4 * (x - target) ** 3,
        np.full(n, 0.1), lambda x: x[:-1] ** 2 + x[1:] ** 2,
        lambda x: sparse.diags_array([2 * x[:-1], 2 * x[1:]], offsets=[0, 1], shape=(n - 1, n)).tocsr(), -np.inf, 1,
    )  # fmt: skip


def pendulum(scale, rng):
    """Ill-conditioned equalities: bring a pendulum to rest in 2,000 Euler steps with bounded torque."""
    steps = int(2_000 * scale)
    h = 6 / steps

    def defects(x):
        angle, speed, torque = x.reshape(3, -1)
        a, s = np.r_[1 + 0.1 * start, angle[:-1]], np.r_[0, speed[:-1]]
        return np.r_[angle - a - h * s, speed - s - h * (torque - np.sin(a))]

    def jacobian(x):
        eye, back = sparse.eye_array(steps), sparse.eye_array(steps, k=-1)
        pull = sparse.diags_array(h * np.cos(x[: steps - 1]), offsets=-1)
        return sparse.block_array([[eye - back, -h * back, None], [pull, eye - back, -h * eye]]).tocsr()

    start, limit = rng.random(), np.repeat([np.inf, np.inf, 0.4], steps)
    return problem(
        lambda x: h * x @ x, lambda x: 2 * h * x, np.zeros(3 * steps), defects, jacobian, 0, 0, -limit, limit
    )


def tent(scale, rng):
    """A Hessian far from diagonal: the least surface on a 100 by 100 grid, over poles, enclosing a volume."""
    side = int(100 * scale**0.5)
    slope = (side + 1) * sparse.diags_array([1.0, -1.0], offsets=[0, -1], shape=(side + 1, side))
    pad = sparse.eye_array(side + 1, side)
    east, north = sparse.kron(slope, pad).tocsr(), sparse.kron(pad, slope).tocsr()
    poles = np.zeros(side**2)
    poles[rng.choice(side**2, 5)] = 0.1

    def stretch(u):
        return np.sqrt(1 + (east @ u) ** 2 + (north @ u) ** 2)

    def gradient(u):
        s = stretch(u)
        return (east @ u / s) @ east + (north @ u / s) @ north

    return problem(
        lambda u: np.sum(stretch(u) - 1), gradient, poles.copy(),
        lambda u: np.array([u.mean()]), lambda u: np.full((1, side**2), side**-2.0), 0.06, np.inf, poles,
    )  # fmt: skip


PROBLEMS = {build.__name__: build for build in (ball, reweighting, slew, discs, pendulum, tent)}
TRACEABLE = ["ball", "slew", "discs"]

# The least values at scale 1.
OPTIMA = dict(
    ball=52.632928, reweighting=11443.424, slew=655.83215, discs=31053.098, pendulum=2.2524206, tent=541.34769
)


def build(name, scale, derivatives=True):
    """Return the arguments of `minimize` for a problem. The data depend only on the name and the scale."""
    rng = np.random.default_rng(0)
    if derivatives:
        return PROBLEMS[name](scale, rng)
    import autograd.numpy

    p = PROBLEMS[name](scale, rng, autograd.numpy)
    return p | {"jac": None, "constraints": [NonlinearConstraint(c.fun, c.lb, c.ub) for c in p["constraints"]]}


def known_optimum(name, scale):
    """Return the least value where it is known without running a solver on the problem, else NaN."""
    if scale == 1:
        return OPTIMA[name]
    if name != "reweighting":
        return np.nan
    # The optimal weights are a clipped exponential of the six multipliers, which leaves six equations.
    p = build(name, scale)
    (c,), bounds = p["constraints"], p["bounds"]
    traits = c.jac(p["x0"]) * len(p["x0"])

    def weights(multipliers):
        return np.clip(np.exp(multipliers @ traits), bounds.lb, bounds.ub)

    solution = root(lambda multipliers: c.fun(weights(multipliers)) - c.lb, np.zeros(len(traits)), tol=1e-12)
    return p["fun"](weights(solution.x)) if np.abs(solution.fun).max() < 1e-10 else np.nan
