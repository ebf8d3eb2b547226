"""The public surface, and which parts of the package may know of which."""

import ast
import subprocess
import sys
from pathlib import Path

import pytest
from public_api import PUBLIC

import sklearn_sbs

PACKAGE = Path(sklearn_sbs.__file__).parent


def imports(folder):
    for path in (PACKAGE / folder).glob("*.py"):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                yield node.module


@pytest.mark.parametrize("folder", ["solvers", "_sarima"])
def test_array_layers_know_no_tables_and_nothing_of_each_other(folder):
    used = set(imports(folder))
    assert "numpy" in used
    assert not {name.partition(".")[0] for name in used} & {"pandas", "sktime", "statsmodels"}
    own = {name.split(".")[1] for name in used if name.startswith("sklearn_sbs.")}
    assert own == {folder, "_compile"}


def test_the_scikit_learn_side_loads_no_heavy_library():
    code = "import sys, sklearn_sbs, sklearn_sbs.selection; print(*sys.modules)"
    loaded = set(subprocess.check_output([sys.executable, "-c", code], text=True).split())
    assert "sklearn" in loaded
    assert not loaded & {"sktime", "statsmodels", "pyscipopt", "matplotlib"}


@pytest.mark.parametrize("name", PUBLIC)
def test_public_objects_have_an_example(name):
    assert ">>>" in PUBLIC[name].__doc__
