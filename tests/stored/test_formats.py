"""Pickles of each release open whole, show themselves and can be used. Never write these files again.

Format 1 was written by commit 053679b, and format 2 by commit a775a50.
"""

import pickle
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import rosen

from smoothpen import MinimizeResult, MultistartResult, leq, minimize, penalty_method
from smoothpen.examples import EXAMPLES

EXAMPLE = EXAMPLES["4.1"]
SHOWN_IN_1 = {  # a figure or a phrase that each stored object holds
    "minimize": "-7.2",
    "minimize_out_of_budget": "1.9444",
    "minimize_infeasible": "locally infeasible",
    "minimize_exactly_feasible": "hold exactly",
    "minimize_sparse": "0.79999997",
    "multistart": "-4.585786",
    "penalty_method": "-7.122827",
    "check_lemma_2_3": "-0.265165",
    "check_theorem_2_5": "-7.149908",
    "constraints": "rows",
    "table": "-11.9875",
}
SHOWN_IN_2 = SHOWN_IN_1 | {
    "minimize_out_of_budget": "2.1238",
    "minimize_sparse": "-7.99361e-15",
    "minimize_barrier": "0.79999999",
    "penalty_method_runaway": "ran away",
}
SHOWN = {"format_1": SHOWN_IN_1, "format_2": SHOWN_IN_2}
HERE = Path(__file__).parent


def load(folder, name):
    return pickle.loads((HERE / folder / f"{name}.pickle").read_bytes())


@pytest.fixture(params=SHOWN)
def stored(request):
    return partial(load, request.param)


def test_every_stored_file_is_tested():
    files = {folder.name: {path.stem for path in folder.iterdir()} for folder in HERE.glob("format_*")}
    assert files == {folder: set(names) for folder, names in SHOWN.items()}


@pytest.mark.parametrize(("folder", "name"), [(folder, name) for folder in SHOWN for name in SHOWN[folder]])
def test_it_shows_itself_and_can_be_stored_again(folder, name):
    thing, shown = load(folder, name), SHOWN[folder][name]
    assert shown in repr(thing)
    assert shown in repr(pickle.loads(pickle.dumps(thing)))
    if hasattr(thing, "_repr_html_"):
        assert shown in thing._repr_html_()


def test_format_2_keeps_its_new_fields():
    assert load("format_2", "penalty_method").x0.tolist() == [1, 1]
    assert load("format_2", "constraints")[0].sparsity.tolist() == [[1, 1], [1, 1]]


def test_results_keep_their_classes_and_fields(stored):
    assert type(stored("minimize")) is MinimizeResult
    assert type(stored("multistart")) is MultistartResult
    assert len(stored("multistart").runs) == 8
    first = stored("penalty_method").history[0]
    assert (first.j, first.rho, first.eps) == (1, 2, 0.1)
    for name, gap in [("check_lemma_2_3", -0.265165), ("check_theorem_2_5", -0.0500925)]:
        assert stored(name).holds
        assert stored(name).gap == pytest.approx(gap, rel=1e-5)


@pytest.mark.parametrize("name", ["minimize", "minimize_exactly_feasible", "minimize_sparse"])
def test_a_solved_result_starts_warm(name, stored):
    result = minimize(EXAMPLE.f, [9, 9], bounds=EXAMPLE.bounds, constraints=leq(EXAMPLE.g), warm_start=stored(name))
    assert result.success and result.nit <= 1
    assert result.x == pytest.approx(EXAMPLE.x_opt, abs=1e-6)


def test_an_unfinished_result_goes_on(stored):
    earlier = stored("minimize_out_of_budget")
    result = minimize(rosen, [-1.2, 1], warm_start=earlier)
    assert result.history[0]["fun"] == pytest.approx(earlier.fun)
    assert result.success and result.x == pytest.approx([1, 1], abs=1e-4)


def test_an_infeasible_result_starts_a_mended_problem(stored):
    result = minimize(np.sum, [0.0], constraints=leq(lambda x: 1 - x[0]), warm_start=stored("minimize_infeasible"))
    assert result.success and result.x == pytest.approx([1])


def test_a_search_starts_warm_at_its_best_minimum(stored):
    hilly = EXAMPLES["4.3"]
    result = minimize(hilly.f, [0, 0], bounds=hilly.bounds, constraints=leq(hilly.g), warm_start=stored("multistart"))
    assert result.success and result.fun == pytest.approx(hilly.f_opt)


def test_the_papers_algorithm_goes_on_from_its_stored_point(stored):
    result = penalty_method(EXAMPLE.f, EXAMPLE.g, stored("penalty_method").x, bounds=EXAMPLE.bounds)
    assert result.fun == pytest.approx(EXAMPLE.f_opt, abs=1e-4)


def test_stored_constraints_still_constrain(stored):
    result = minimize(EXAMPLE.f, [0.5, 0.2], constraints=stored("constraints"))
    assert result.success and result.x == pytest.approx([1, 1])
    assert result.constraints[0]["name"] == "rows"
