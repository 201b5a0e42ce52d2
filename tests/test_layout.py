"""The floor plan: imports between folders point one way, and only the top pages know the whole run."""

import ast
from importlib.util import resolve_name
from pathlib import Path

import pytest

import smoothpen

PACKAGE = Path(smoothpen.__file__).parent
NOTEBOOKS = Path(__file__).resolve().parents[1] / "nbs"
SOLVER_FOLDERS = [
    "settings", "derivatives", "problem", "curvature", "step", "acceptance", "verdict", "methods", "kinks",
    "recovery", "report",
]  # fmt: skip
SOLVER_ORDER = [*SOLVER_FOLDERS, "loop", "minimize"]  # each may import those before it
MAY_IMPORT = {
    "_common": set(),
    "_paper": {"_common", "examples"},
    "_solver": {"_common"},
    "_search": {"_common", "_solver"},
    "_plots": {"_common", "_paper", "_solver"},
    "_website": {"examples"},
}
MOST_PAGES = 9
MODULES = [path for path in sorted(PACKAGE.glob("_*/**/*.py")) if path.name != "__init__.py"]
each_module = pytest.mark.parametrize("path", MODULES, ids=lambda path: path.relative_to(PACKAGE).as_posix())


def parts_of(path):
    return path.relative_to(PACKAGE).with_suffix("").parts


def imports_of(path):
    """The modules of this package that a module imports, each as the parts of its name below `smoothpen`."""
    package = ".".join(["smoothpen", *parts_of(path)[:-1]])
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom):
            top, *rest = resolve_name("." * node.level + (node.module or ""), package).split(".")
            if top == "smoothpen":
                yield from [rest] if rest else ([alias.name] for alias in node.names)


@each_module
def test_imports_point_one_way(path):
    own = parts_of(path)
    for imported in imports_of(path):
        assert imported[0] in {own[0], *MAY_IMPORT[own[0]]}, imported
        if own[0] == imported[0] == "_solver":
            assert SOLVER_ORDER.index(imported[1]) <= SOLVER_ORDER.index(own[1]), imported


def test_the_imports_are_really_read():
    assert ["_solver", "loop"] in imports_of(PACKAGE / "_solver" / "minimize.py")


def test_only_minimize_knows_the_whole_run():
    users = [parts_of(path) for path in MODULES if ["_solver", "loop"] in imports_of(path)]
    assert users == [("_solver", "minimize")]


@pytest.mark.parametrize("folder", ["", *SOLVER_FOLDERS])
def test_no_folder_of_the_solver_grows_too_large(folder):
    assert 0 < len(list((NOTEBOOKS / "solver" / folder).glob("*.ipynb"))) <= (MOST_PAGES if folder else 3)
