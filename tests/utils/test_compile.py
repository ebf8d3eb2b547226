"""Kernels in an install folder that cannot be written."""

import os
import subprocess
import sys

KERNEL = """
from sklearn_sbs._utils._compile import compiled

@compiled
def double(x):
    return 2 * x

print(double(21), double.stats.cache_path)
"""


def run_kernel(folder, home):
    (folder / "kernel.py").write_text(KERNEL)
    (folder / "__pycache__").touch()  # a file in the way stops even the superuser
    environment = os.environ | {"HOME": str(home), "XDG_CACHE_HOME": str(home)}
    environment.pop("NUMBA_CACHE_DIR", None)
    command = [sys.executable, folder / "kernel.py"]
    return subprocess.check_output(command, env=environment, text=True).strip().split(" ", 1)


def test_read_only_install_folder_and_home(tmp_path):
    assert run_kernel(tmp_path, tmp_path / "__pycache__") == ["42", "None"]


def test_read_only_install_folder_caches_elsewhere(tmp_path):
    result, cache = run_kernel(tmp_path, tmp_path / "home")
    assert result == "42"
    assert cache != "None"
