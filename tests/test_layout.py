"""The public surface, and which parts of the package may know of which."""

import ast
import inspect
import re
import subprocess
import sys
from graphlib import TopologicalSorter
from pathlib import Path

import pytest
from public_api import PUBLIC

import sklearn_sbs

PACKAGE = Path(sklearn_sbs.__file__).parent

# A part imports only from itself and from the lines below its own.
LAYERS = [
    {"__init__"},
    {"plotting"},
    {"forecasting"},
    {"features", "selection", "_best_subset", "decisions", "trajectory", "datasets", "metrics"},
    {"_sktime"},
    {"model_selection", "panel"},
    {"_data"},
    {"_joint"},
    {"solvers", "_sarima"},
    {"_utils"},
]
DEPTH = {part: depth for depth, parts in enumerate(LAYERS) for part in parts}
MODULES = {
    ".".join(path.relative_to(PACKAGE).with_suffix("").parts): path
    for path in PACKAGE.rglob("*.py")
}


def imported(source):
    """Yield every name that `source` imports, also inside functions and through import_module."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, "imports are absolute"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)
        elif isinstance(node, ast.Call) and getattr(node.func, "id", "") == "import_module":
            yield from (arg.value for arg in node.args if isinstance(arg, ast.Constant))


def own_modules(source):
    """Return the modules of the package that `source` imports from."""
    found = set()
    for name in imported(source):
        package, *parts = name.split(".")
        if package == "sklearn_sbs":
            prefixes = [".".join(parts[:n]) for n in range(len(parts), 0, -1)]
            options = [option for p in prefixes for option in (p, f"{p}.__init__")]
            found.add(next((option for option in options if option in MODULES), "__init__"))
    return found


def wrong_imports(module, source):
    part = module.partition(".")[0]
    others = {other.partition(".")[0] for other in own_modules(source)} - {part}
    return {other for other in others if DEPTH[other] <= DEPTH[part]}


SOURCES = {module: path.read_text("utf-8") for module, path in MODULES.items()}


def test_every_part_imports_only_from_the_layers_below():
    wrong = {module: wrong_imports(module, source) for module, source in SOURCES.items()}
    assert {module: parts for module, parts in wrong.items() if parts} == {}


@pytest.mark.parametrize(
    ("source", "wrong"),
    [
        ("def f():\n    from sklearn_sbs.forecasting import SBSForecaster", {"forecasting"}),
        ("from sklearn_sbs import features", {"features"}),
        ("from sklearn_sbs import SBSRegressor", {"__init__"}),
        ("import_module('sklearn_sbs.plotting._lags')", {"plotting"}),
        ("from sklearn_sbs._data._index import times_of", set()),
    ],
)
def test_the_check_of_layers_notices(source, wrong):
    assert wrong_imports("selection._base", source) == wrong


def test_no_modules_import_each_other_in_a_circle():
    graph = {module: own_modules(source) for module, source in SOURCES.items()}
    order = list(TopologicalSorter(graph).static_order())  # raises CycleError
    assert order.index("_utils._compile") < order.index("forecasting.__init__")


@pytest.mark.parametrize(
    ("part", "unknown"),
    [
        *((part, {"pandas", "sktime", "statsmodels"}) for part in ["solvers", "_sarima", "_joint"]),
        *((part, {"sktime"}) for part in ["_utils", "_data", "model_selection", "selection"]),
    ],
)
def test_lower_layers_know_nothing_of_tables_or_of_sktime(part, unknown):
    sources = [source for module, source in SOURCES.items() if module.startswith(f"{part}.")]
    used = {name.partition(".")[0] for source in sources for name in imported(source)}
    assert "numpy" in used
    assert not used & unknown


def test_the_scikit_learn_side_loads_no_heavy_library():
    ours = "sklearn_sbs, sklearn_sbs.selection, sklearn_sbs.model_selection, sklearn_sbs.panel"
    ours += ", sklearn_sbs.decisions, sklearn_sbs.trajectory"
    code = f"import sys, {ours}; print(*sys.modules)"
    loaded = set(subprocess.check_output([sys.executable, "-c", code], text=True).split())
    assert "sklearn" in loaded
    assert not loaded & {"sktime", "statsmodels", "pyscipopt", "torch", "matplotlib"}


@pytest.mark.parametrize("name", PUBLIC)
def test_public_objects_have_an_example_and_describe_their_parameters(name):
    doc = inspect.getdoc(PUBLIC[name])
    assert ">>>" in doc
    if (borrowed := re.search(r"parameters [\w ]*are those of `(\w+)`", doc)) is not None:
        doc += inspect.getdoc(PUBLIC[borrowed[1]])
    entries = re.findall(r"^\**(\w+(?:, \w+)*)(?: :|$)", doc, re.MULTILINE)
    described = {parameter for entry in entries for parameter in entry.split(", ")}
    assert set(inspect.signature(PUBLIC[name]).parameters) <= described
