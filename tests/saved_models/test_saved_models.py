"""Fitted models open in a new process, and in every later release."""

import json
import pickle
import subprocess
import sys
from importlib.metadata import version
from pathlib import Path
from zipfile import ZipFile

import joblib
import numpy as np
import pytest
from packaging.version import Version
from public_api import PUBLIC
from saved_models.models import fit_all, use

FOLDER = Path(__file__).parent
LOADER = """
import json, pathlib, pickle, sys
import joblib
from sktime.base import load
from saved_models.models import use

readers = {".joblib": joblib.load, ".zip": load}
readers[".pkl"] = lambda path: pickle.loads(path.read_bytes())
paths = pathlib.Path(sys.argv[1]).iterdir()
print(json.dumps({path.name: use(readers[path.suffix](path)) for path in paths}))
"""


def test_models_open_in_a_new_process_and_can_be_updated(tmp_path):
    models = fit_all()
    assert set(models) == {name for name, found in PUBLIC.items() if hasattr(found, "fit")}
    expected = {}
    for name, model in models.items():
        (tmp_path / f"{name}.pkl").write_bytes(pickle.dumps(model))
        joblib.dump(model, tmp_path / f"{name}.joblib")
        if hasattr(model, "save"):
            model.save(tmp_path / name)
        expected[name] = use(model)
        assert len(expected[name]), name
    command = [sys.executable, "-c", LOADER, tmp_path]
    loaded = json.loads(subprocess.check_output(command, cwd=FOLDER.parent))
    assert len(loaded) > 2 * len(models)
    for file, output in loaded.items():
        np.testing.assert_allclose(output, expected[Path(file).stem], rtol=1e-12, err_msg=file)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
@pytest.mark.parametrize("path", sorted(FOLDER.glob("*.zip")), ids=lambda path: path.stem)
def test_models_of_each_release_still_open(path):
    with ZipFile(path) as archive:
        index = json.loads(archive.read("index.json"))
        if any(Version(version(name)) < Version(v) for name, v in index["libraries"].items()):
            pytest.skip("saved with newer libraries than these, which cannot read their objects")
        for name, expected in index["expected"].items():
            model = pickle.loads(archive.read(f"{name}.pkl"))
            np.testing.assert_allclose(use(model), expected, rtol=1e-6, atol=1e-9, err_msg=name)
