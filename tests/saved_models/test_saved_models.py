"""Fitted models open in a new process, and in every later release."""

import json
import subprocess
import sys
from importlib.metadata import version
from pathlib import Path
from zipfile import ZipFile

import numpy as np
import pytest
from packaging.version import Version
from public_api import PUBLIC
from saved_models.models import fit_all, fit_composed, save

FOLDER = Path(__file__).parent
LOADER = """
import json, sys
sys.modules.update(dict.fromkeys(sys.argv[2:]))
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


def test_models_open_in_a_new_process_and_can_be_updated(tmp_path):
    models = fit_all()
    assert set(models) == {name for name, found in PUBLIC.items() if hasattr(found, "fit")}
    expected = save(models | fit_composed(), tmp_path, every_way=True)
    assert_same_in_a_new_process(tmp_path, expected, rtol=1e-12)


@pytest.mark.parametrize("path", sorted(FOLDER.glob("*.zip")), ids=lambda path: path.stem)
def test_models_of_each_release_still_open(path, tmp_path):
    with ZipFile(path) as archive:
        index = json.loads(archive.read("index.json"))
        archive.extractall(tmp_path)
    if any(Version(version(name)) < Version(v) for name, v in index["libraries"].items()):
        pytest.skip("saved with newer libraries than these, which cannot read their objects")
    assert_same_in_a_new_process(tmp_path, index["expected"], rtol=1e-6, atol=1e-9)
