"""Algorithm 3.1 on the paper's examples, and every way a run can end."""

import pickle
import re
import subprocess
import sys

import autograd.numpy as anp
import numpy as np
import pytest
from scipy.optimize import Bounds, OptimizeResult, minimize

from smoothpen import penalty_method
from smoothpen.examples import EXAMPLES, STARTS_4_3, TABLES

pytestmark = pytest.mark.filterwarnings("error")
each_step_2 = pytest.mark.parametrize("inner", ["band", "bfgs"])
SOLUTIONS = {"4.1": (-7.2, [2.8, 0, 0, 0]), "4.2": (-44.233837, [0.7474, 1.9857, 0])}
FIRST_FEASIBLE = [-7.122827, -7.079822, -7.191735, -44.175027, -44.184184, -44.197895, -4.559477, -5.947540, -4.559477]


def distance(x):
    return (x[0] - 2) ** 2 + (x[1] - 1) ** 2


def disc(x):
    return x[0] ** 2 + x[1] ** 2 - 1


@pytest.mark.parametrize("number", range(1, 7))
def test_tables_reach_the_optimum_and_its_multipliers(number):
    optimum, multipliers = SOLUTIONS[TABLES[number].example.name]
    result = TABLES[number].solve()
    assert isinstance(result, OptimizeResult) and result.success and result.status == 0
    assert result.fun == pytest.approx(optimum, abs=1e-4)
    assert result.multipliers == pytest.approx(multipliers, abs=1e-3)
    assert result.maxcv == 0 and result.gap <= 5e-5
    assert result.gap == pytest.approx(result.fun - optimum, abs=1e-6)


@pytest.mark.parametrize("number", TABLES)
def test_the_printed_rule_stops_early_and_reports_the_gap(number):
    result = TABLES[number].solve(stop="feasible")
    assert result.success and result.nit == 1
    assert result.fun == pytest.approx(FIRST_FEASIBLE[number - 1], abs=2e-6)
    assert result.gap > 1e-3 and f"{result.gap:.3g}" in result.message


def test_the_printed_rule_goes_on_while_infeasible():
    result = penalty_method(distance, disc, [2, 1], rho1=0.1, N=4, gamma=0.5, stop="feasible")
    assert result.success and result.nit > 1
    assert [row.g.max() <= 1e-6 for row in result.history] == [False] * (result.nit - 1) + [True]
    for j, row in enumerate(result.history):
        assert (row.j, row.rho, row.eps) == pytest.approx((j + 1, 0.1 * 4**j, 0.1 * 0.5**j))


def test_the_grid_finds_the_global_optimum_of_example_4_3():
    values = [TABLES[7].solve(x0=start).fun for start in STARTS_4_3]
    assert min(values) == pytest.approx(-6.012212, abs=1e-4)
    assert max(values) > -5


@pytest.mark.parametrize("seed", range(6))
def test_defaults_agree_with_slsqp_on_convex_problems(seed):
    rng = np.random.default_rng(seed)
    centre, normals, offsets = 3 * rng.normal(size=4), rng.normal(size=(6, 4)), rng.uniform(0.1, 1, 6)

    def f(x):
        return anp.sum(np.arange(1, 5) * (x - centre) ** 2)

    def g(x):
        return normals @ x - offsets + 0.1 * anp.sum(x**2)

    reference = minimize(
        f, np.zeros(4), method="SLSQP", constraints={"type": "ineq", "fun": lambda x: -g(x)}, tol=1e-11
    )
    result = penalty_method(f, g, rng.normal(size=4))
    assert result.success and g(result.x).max() <= 1e-6
    assert result.fun == pytest.approx(reference.fun, abs=6e-5)


@pytest.mark.parametrize("eps1", [1e-9, 1e-14, 1e-25])
@each_step_2
def test_a_very_stiff_band_gives_no_false_success(eps1, inner):
    result = TABLES[4].solve(eps1=eps1, rho1=1e4, inner=inner)
    assert result.success == (result.fun < -44.233837 + 1e-4 and result.stationarity <= 1e-4)


@pytest.mark.parametrize("bounds", [[(None, 1), (3, np.inf)], Bounds([-np.inf, 3], [1, np.inf])])
def test_bounds_are_constraints_lower_ones_first(bounds):
    result = penalty_method(distance, [], [0, 0], bounds=bounds)
    assert result.success and result.x == pytest.approx([1, 3], abs=1e-4)
    assert result.multipliers == pytest.approx([4, 2], abs=1e-3)


@pytest.mark.parametrize(
    ("f", "g", "x0", "optimum"),
    [
        pytest.param(distance, lambda x: x[0] - 9, (0, 0), 0, id="inactive constraint"),
        pytest.param(lambda x: 0, disc, [3, 3], 0, id="constant objective"),
        pytest.param(distance, [disc, lambda x: -1], [0, 0], (5**0.5 - 1) ** 2, id="constant constraint"),
        pytest.param(distance, [disc, disc], [0, 0], (5**0.5 - 1) ** 2, id="repeated constraint"),
        pytest.param(lambda x: (x - 2) ** 2, lambda x: x, 3, 4, id="scalar start"),
        pytest.param(distance, lambda x: [x[0] - x[1], x[1] - x[0]], [0, 0], 0.5, id="no interior"),
        pytest.param(lambda x: 5 * x[0] - anp.log(x[0]), lambda x: x - 3, [0.9], 1 + np.log(5), id="undefined nearby"),
    ],
)
@each_step_2
def test_awkward_but_solvable_problems(f, g, x0, optimum, inner):
    result = penalty_method(f, g, x0, inner=inner)
    assert result.success and result.fun == pytest.approx(optimum, abs=1e-4)


@pytest.mark.parametrize(
    ("f", "g", "options", "status", "words"),
    [
        (lambda x: -x[0], lambda x: x, {"rho1": 0.5, "inner": "bfgs"}, 4, "ran away"),
        (lambda x: -x[0], lambda x: -x, {"stop": "feasible"}, 4, "ran away"),
        (lambda x: -anp.sum(x**4), lambda x: x - 1, {"inner": "bfgs"}, 4, "ran away"),
        (distance, [disc, lambda x: 2 - x[0]], {}, 3, "infeasible"),
        (distance, lambda x: [x[0] + 1, 1 - x[0]], {"stop": "feasible"}, 3, "infeasible"),
        (distance, lambda x: 1, {}, 3, "infeasible"),
        (distance, disc, {"gap_tol": 1e-300, "gamma": 1e-3}, 2, "Stalled"),
        (distance, disc, {"gamma": 1e-200}, 2, "Stalled"),
        (lambda x: anp.sum(anp.abs(x - 0.3) + x / 3), disc, {}, 2, "Stalled"),
        (distance, disc, {"maxiter": 2}, 1, "maxiter"),
    ],
)
@each_step_2
def test_failures_say_why(f, g, options, status, words, inner):
    result = penalty_method(f, g, [2, 3], **{"inner": inner} | options)
    assert (result.success, result.status) == (False, status) and words in result.message
    assert np.isfinite(result.x).all() and result.fun == f(result.x)
    assert words in repr(result)


def test_the_start_is_left_alone():
    x0 = np.array([2.0, 3.0])
    result = penalty_method(lambda x: -x[0], lambda x: -x, x0)
    result.x[:] = 0
    assert x0.tolist() == [2, 3]


def test_the_history_shows_as_a_table_and_survives_pickling():
    result = TABLES[1].solve()
    lines = str(result.history).splitlines()
    assert lines[0].split() == ["j", "rho", "eps", "x", "f", "g1", "g2", "gap"]
    assert len(lines) == result.nit + 1 == result.history._repr_html_().count("<tr>")
    assert repr(pickle.loads(pickle.dumps(result))) == repr(result)


def test_printed_rows_agree_with_the_problems():
    for table in TABLES.values():
        for row in table.rows:
            x = np.array(row.x)
            assert [table.example.f(x), *table.example.g(x)] == pytest.approx([row.f, *row.g], abs=2e-5)


@pytest.fixture(scope="module")
def run():
    return subprocess.run(
        [sys.executable, "-W", "error", "-m", "smoothpen"], capture_output=True, text=True, check=True
    )


def test_the_command_prints_tables_and_optima(run):
    assert all(f"Table {number}:" in run.stdout for number in TABLES) and not run.stderr
    found = [float(line.split()[2]) for line in run.stdout.splitlines()[-3:]]
    assert found == pytest.approx([example.f_opt for example in EXAMPLES.values()], abs=1e-4)


def test_the_command_first_says_what_it_does_and_explains_every_column(run):
    introduction, first_table = run.stdout.split("Example 4.1, settings of Table 1")
    assert introduction.startswith("Solving the three examples")
    explained = re.findall(r"\w+", " ".join(line[:10] for line in introduction.splitlines() if line.startswith("  ")))
    assert set(first_table.splitlines()[1].split()) - {"g2"} == set(explained)


def test_the_command_shows_the_papers_final_values_beside_ours(run):
    finals = np.array(re.findall(r"Final f: ours (\S+), the paper's (\S+)", run.stdout), dtype=float)
    assert finals[:9, 1].tolist() == [table.rows[-1].f for table in TABLES.values()]
    assert finals[:6, 0] == pytest.approx(finals[:6, 1], abs=2e-4) and np.all(finals[6:9, 0] > finals[6:9, 1] + 0.01)


def test_the_command_warns_of_local_minima_before_table_7(run):
    assert run.stdout.index("Table 6:") < run.stdout.index("ends in local minima") < run.stdout.index("Table 7:")
