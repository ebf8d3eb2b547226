"""Fitted models open in a new process, and in every later release."""

import json
import pickle
import subprocess
import sys
from importlib import import_module
from importlib.metadata import version
from pathlib import Path
from zipfile import ZipFile

import numpy as np
import pytest
from packaging.version import Version
from pandas.testing import assert_frame_equal
from public_api import PUBLIC
from saved_models.models import AR1, fit_all, fit_composed, save, tables
from sklearn.preprocessing import StandardScaler

from sklearn_sbs._utils import _saving
from sklearn_sbs._utils._saving import Saved
from sklearn_sbs._utils._upgrades import MOVED
from sklearn_sbs.forecasting import SBSForecaster

FOLDER = Path(__file__).parent
LOADER = """
import json, sys

class Uninstalled:
    def find_spec(self, name, path, target=None):
        if name in sys.argv[2:]:
            raise ModuleNotFoundError(name)

sys.meta_path.insert(0, Uninstalled())
from saved_models.models import use_files
print(json.dumps(use_files(sys.argv[1])))
"""


def assert_same_in_a_new_process(folder, expected, *, without=(), **tolerance):
    command = [sys.executable, "-W", "ignore", "-c", LOADER, folder, *without]
    loaded = json.loads(subprocess.check_output(command, cwd=FOLDER.parent))
    assert {Path(file).stem for file in loaded} == set(expected)
    for file, output in loaded.items():
        assert len(output), file
        np.testing.assert_allclose(output, expected[Path(file).stem], err_msg=file, **tolerance)


def test_models_open_in_a_new_process_without_pyarrow_and_can_be_updated(tmp_path):
    models = fit_all()
    estimators = {name for name, found in PUBLIC.items() if hasattr(found, "fit")}
    assert {*models, "RecurrentForecaster"} == estimators  # that one only if PyTorch is installed
    # A search, or a pipeline that sktime built, saves its own tables in its own way.
    ours = {name: model for name, model in fit_composed().items() if isinstance(model, Saved)}
    expected = save(models | ours, tmp_path, every_way=True)
    assert_same_in_a_new_process(tmp_path, expected, without=["pyarrow"], rtol=1e-12)


@pytest.mark.parametrize("path", sorted(FOLDER.glob("*.zip")), ids=lambda path: path.stem)
def test_models_of_each_release_still_open(path, tmp_path):
    with ZipFile(path) as archive:
        index = json.loads(archive.read("index.json"))
        archive.extractall(tmp_path)
    if any(Version(version(name)) < Version(v) for name, v in index["libraries"].items()):
        pytest.skip("saved with newer libraries than these, which cannot read their objects")
    assert_same_in_a_new_process(tmp_path, index["expected"], rtol=1e-6, atol=1e-9)


def test_a_model_from_a_newer_release_says_so_even_if_it_holds_unknown_classes(monkeypatch):
    y, _ = tables()
    model = SBSForecaster(orders=AR1).fit(y)
    monkeypatch.setattr(_saving, "FORMAT", _saving.FORMAT + 1)
    saved = pickle.dumps(model, protocol=2).replace(b"\nGroupFits\n", b"\nNewFits\n")
    monkeypatch.undo()
    assert b"NewFits" in saved
    with pytest.raises(ValueError, match="newer release.*Upgrade"):
        pickle.loads(saved)


@pytest.mark.parametrize("dtype", [None, "string[pyarrow]", "category", "large_string[pyarrow]"])
def test_saving_changes_nothing_and_writes_no_arrow(dtype):
    y, X = tables()
    if dtype is not None:
        index = y.index.set_levels(y.index.levels[0].astype(dtype), level=0)
        y, X = y.set_axis(index), X.set_axis(index)
    model = (StandardScaler() ** SBSForecaster(orders=AR1)).fit(y, X)
    before = model.predict([-1, 0], X)
    saved = pickle.dumps(model)
    assert b"pyarrow" not in saved
    assert_frame_equal(model.predict([-1, 0], X), before)
    assert_frame_equal(pickle.loads(saved).predict([-1, 0], X), before, check_index_type=not dtype)


@pytest.mark.parametrize("old", MOVED)
def test_every_old_name_leads_somewhere(old):
    module, _, name = old.rpartition(".")
    if name[0].isupper():
        assert isinstance(getattr(import_module(f"sklearn_sbs.{module}"), name), type)
    else:
        new = vars(import_module(f"sklearn_sbs.{MOVED[old]}"))
        name = [name for name in new if not name.startswith("__")][-1]
        assert getattr(import_module(f"sklearn_sbs.{old}"), name) is new[name]
