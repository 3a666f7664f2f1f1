"""Binder's recipe. `tools/installs.py` tries the other ways to install the package."""

import contextlib
import os
import shutil
import sys
import time
from types import SimpleNamespace

import nbformat
import psutil
import pytest
from installs import ROOT, environment, new_environment, run
from notebook_outputs import EXPECTED, check_outputs

pytestmark = [
    pytest.mark.thorough,
    pytest.mark.skipif(sys.platform != "linux", reason="Binder's scripts are for Linux"),
]


@pytest.fixture(scope="module")
def binder(tmp_path_factory):
    """What repo2docker does with `binder/`: from the root of a copy, install the requirements and run postBuild."""
    folder = tmp_path_factory.mktemp("binder")
    repository = shutil.copytree(
        ROOT, folder / "repository", ignore=shutil.ignore_patterns(".*", "__pycache__", "_build")
    )
    packages = new_environment(folder / "env", "-r", "binder/requirements.txt", cwd=repository)
    env = environment(folder / "env", AMHF_CACHE_DIR=str(folder / "cache"))
    run("binder/postBuild", cwd=repository, env=env)
    return SimpleNamespace(repository=repository, packages=packages, cache=folder / "cache", env=env)


def peak_memory(command, **options):
    """Of the command and all that it starts, held to one core."""
    core = {min(os.sched_getaffinity(0))}
    process, peak = psutil.Popen(command, preexec_fn=lambda: os.sched_setaffinity(0, core), **options), 0
    while process.poll() is None:
        with contextlib.suppress(psutil.NoSuchProcess):
            peak = max(peak, sum(part.memory_info().rss for part in (process, *process.children(recursive=True))))
        time.sleep(0.1)
    assert process.returncode == 0
    return peak


@pytest.mark.parametrize("name", EXPECTED)
def test_binder_runs_a_notebook_on_one_core_within_a_gigabyte(binder, name, tmp_path):
    """It runs the copy that the wheel ships, outside the checkout."""
    path = shutil.copy(binder.packages / f"amhf_widgets/notebooks/{name}.ipynb", tmp_path)
    warmed = set(binder.cache.rglob("*"))
    execute = [binder.repository / "binder/start", "python", "-m", "jupyter", "execute", "--inplace", path]
    assert 1e8 < peak_memory(execute, cwd=tmp_path, env=binder.env) < 1e9
    check_outputs(name, nbformat.read(path, 4))
    if name == "paper":
        assert set(binder.cache.rglob("*")) == warmed, "postBuild left something to compile"
