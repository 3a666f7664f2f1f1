"""The package as others get it: through Binder's recipe, as a wheel, and from git."""

import os
import shutil
import subprocess
import sys
import time
import tomllib
import zipfile
from pathlib import Path

import psutil
import pytest
from packaging.requirements import Requirement

ROOT = Path(__file__).parents[1]
pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="Binder's scripts are for Linux")

MAIN_JOB = """
import pathlib, sys, amhf_widgets as amhf
from amhf_widgets._support.notebooks import copy_notebooks
assert pathlib.Path(amhf.__file__).is_relative_to(sys.prefix), amhf.__file__
copy_notebooks(pathlib.Path("mine"))
"""


def run(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout[-2000:] + done.stderr[-4000:]
    return done.stdout


def environment(folder, **extra):
    """As if the virtual environment in `folder` were active."""
    clean = {name: value for name, value in os.environ.items() if name not in ("PYTHONPATH", "VIRTUAL_ENV")}
    private = {"JUPYTER_DATA_DIR": str(folder / "jupyter"), "IPYTHONDIR": str(folder / "ipython")}
    return clean | private | {"PATH": f"{folder / 'bin'}{os.pathsep}{os.environ['PATH']}"} | extra


def allows(name, version, system="linux", machine="x86_64"):
    listed = map(Requirement, tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"])
    platform = {"sys_platform": system, "platform_machine": machine}
    return all(
        version in item.specifier
        for item in listed
        if item.name == name and (item.marker is None or item.marker.evaluate(platform))
    )


def test_the_requirements_suit_hubs_and_intel_macs():
    assert allows("ipykernel", "6.29.5")
    assert allows("ipykernel", "7.0.1")
    assert not allows("numba", "0.99")
    for name, with_wheels, without in (("numba", "0.62.1", "0.63.0"), ("llvmlite", "0.45.1", "0.46.0")):
        assert allows(name, with_wheels, "darwin")
        assert not allows(name, without, "darwin")
        assert allows(name, without, "darwin", "arm64")
        assert allows(name, without)


@pytest.fixture(scope="module")
def binder(tmp_path_factory):
    """What repo2docker does with `binder/`: from the root of a copy, install the requirements and run postBuild."""
    folder = tmp_path_factory.mktemp("binder")
    repository = shutil.copytree(ROOT, folder / "repository", ignore=shutil.ignore_patterns(".*", "__pycache__"))
    assert tuple(map(int, (repository / "binder/runtime.txt").read_text().split("-")[1].split("."))) >= (3, 11)
    run(sys.executable, "-m", "venv", folder / "env")
    env = environment(folder / "env", AMHF_CACHE_DIR=str(folder / "cache"))
    run("python", "-m", "pip", "install", "--no-compile", "-r", "binder/requirements.txt", cwd=repository, env=env)
    run("binder/postBuild", cwd=repository, env=env)
    return folder, repository, env


def peak_memory(command, **options):
    """Of the command and all that it starts, held to one core."""
    core = {min(os.sched_getaffinity(0))}
    process, peak = psutil.Popen(command, preexec_fn=lambda: os.sched_setaffinity(0, core), **options), 0
    while process.poll() is None:
        try:
            peak = max(peak, sum(part.memory_info().rss for part in (process, *process.children(recursive=True))))
        except psutil.NoSuchProcess:
            continue
        time.sleep(0.05)
    assert process.returncode == 0
    return peak


def test_binder_runs_every_notebook_on_one_core_within_a_gigabyte(binder):
    folder, repository, env = binder
    warmed = set((folder / "cache").iterdir())
    execute = ["binder/start", "python", "-m", "jupyter", "execute"]
    peaks = [peak_memory([*execute, "notebooks/paper.ipynb"], cwd=repository, env=env)]
    assert set((folder / "cache").iterdir()) == warmed
    others = [str(path) for path in repository.glob("notebooks/*.ipynb") if path.stem != "paper"]
    peaks.append(peak_memory([*execute, *others], cwd=repository, env=env))
    assert 1e8 < max(peaks) < 1e9


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_an_install_runs_the_paper_outside_the_checkout(binder, source, tmp_path):
    """The dependencies are borrowed from Binder's clean environment, which saves installing them again."""
    folder, repository, env = binder
    if source == "wheel":
        run("python", "-m", "pip", "wheel", "--no-deps", "--wheel-dir", tmp_path, repository, env=env)
        [target] = tmp_path.glob("*.whl")
        names = zipfile.ZipFile(target).namelist()
        assert "amhf_widgets/py.typed" in names
        assert sum(name.startswith("amhf_widgets/notebooks/assignments/") for name in names) == 4
    elif (ROOT / ".git").exists():
        target = f"git+{ROOT.as_uri()}"
    else:
        pytest.skip("not a git checkout")
    run(sys.executable, "-m", "venv", "--without-pip", tmp_path / "env")
    python = tmp_path / "env/bin/python"
    run("python", "-m", "pip", "--python", python, "install", "--no-deps", target, env=env)
    [own], [borrowed] = (place.glob("env/lib/*/site-packages") for place in (tmp_path, folder))
    (own / "borrowed.pth").write_text(str(borrowed))
    inside = {"cwd": tmp_path, "env": environment(tmp_path / "env", AMHF_CACHE_DIR=env["AMHF_CACHE_DIR"])}
    assert "binder-link" in run(tmp_path / "env/bin/amhf", "--help", **inside)
    run(python, "-c", MAIN_JOB, **inside)
    run(
        repository / "binder/start",
        python,
        "-c",
        "from nbclient.cli import main; main()",
        "mine/paper.ipynb",
        "--inplace",
        **inside,
    )
    assert "39.47441" in (tmp_path / "mine/paper.ipynb").read_text(encoding="utf-8")
