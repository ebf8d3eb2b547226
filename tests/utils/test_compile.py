"""Kernels whose cache cannot be written or read."""

import errno
import os
import subprocess
import sys
from pathlib import Path

import pytest
from numba.core.caching import IndexDataCacheFile

from sklearn_sbs._utils._compile import compiled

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


NOTICE = """
import gc
import numpy as np
from sklearn_sbs._sarima._polynomials import expand, params_at

print(expand(params_at(np.zeros(1), 1, 0, 0), 1, 0, 0, 1)[0].tolist(), gc.isenabled())
"""


def test_only_a_process_that_compiles_says_so_and_only_once(tmp_path):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    for n_notices in 1, 0:
        command = [sys.executable, "-c", NOTICE]
        done = subprocess.run(command, env=environment, capture_output=True, text=True, check=True)
        assert done.stdout == "[1.0, 0.0] True\n"
        assert done.stderr.count("is compiling") == done.stderr.count("saved on disk") == n_notices


def cached_kernel(folder, factor=2):
    """Import a kernel afresh, as a new process would."""
    path = folder / "kernel.py"
    source = f"def scale(x):\n    return {factor} * x\n"
    if not path.exists() or path.read_text() != source:
        path.write_text(source)
    namespace = {"__name__": __name__}
    exec(compile(source, path, "exec"), namespace)
    return compiled(namespace["scale"])


def zero_the_middle(content):
    quarter = len(content) // 4
    return content[:quarter] + bytes(quarter) + content[2 * quarter :]


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
@pytest.mark.parametrize("damage", [lambda _: b"", lambda content: content[:-9], zero_the_middle])
def test_a_damaged_cache_is_compiled_again_and_repaired(tmp_path, suffix, damage):
    kernel = cached_kernel(tmp_path)
    kernel(21)
    [file] = Path(kernel.stats.cache_path).glob(f"*.{suffix}")
    file.write_bytes(damage(file.read_bytes()))
    for n_hits in 0, 1:
        kernel = cached_kernel(tmp_path)
        assert kernel(21) == 42
        assert len(kernel.stats.cache_hits) == n_hits


def test_a_full_disk_stops_nothing_and_leaves_no_outdated_kernel(tmp_path, monkeypatch):
    def refuse(*arguments):
        raise OSError(errno.ENOSPC, "No space left on device")

    assert cached_kernel(tmp_path)(1) == 2
    with monkeypatch.context() as patch:
        patch.setattr(IndexDataCacheFile, "_save_data", refuse)
        assert cached_kernel(tmp_path, 30)(1) == 30
    assert cached_kernel(tmp_path, 30)(1) == 30
