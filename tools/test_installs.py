"""The package as others get it: through Binder's recipe, which builds a wheel, as an sdist, and from git."""

import contextlib
import os
import shutil
import sys
import tarfile
import time
import zipfile
from pathlib import Path
from types import SimpleNamespace

import nbformat
import psutil
import pytest
from installs import COPY_NOTEBOOKS, PROJECT, ROOT, distributions, environment, lowest_versions, new_environment, run
from notebook_outputs import EXPECTED, check_outputs
from packaging.requirements import Requirement

pytestmark = [
    pytest.mark.thorough,
    pytest.mark.skipif(sys.platform != "linux", reason="Binder's scripts are for Linux"),
]

FIRST_USE = COPY_NOTEBOOKS + "print(amhf.PhaseResponseWidget().result.period)"


def allows(name, version, system="linux", machine="x86_64"):
    listed = map(Requirement, PROJECT["dependencies"])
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


def test_every_requirement_has_a_lower_bound_that_can_be_tried():
    pinned = {Requirement(line).name for line in lowest_versions()}
    assert {item.name for item in map(Requirement, PROJECT["dependencies"]) if item.marker is None} <= pinned


def files_in(package):
    return {path.relative_to(package) for path in package.rglob("*.*") if path.suffix not in ("", ".pyc")}


@pytest.fixture(scope="module")
def binder(tmp_path_factory):
    """What repo2docker does with `binder/`: from the root of a copy, install the requirements and run postBuild."""
    folder = tmp_path_factory.mktemp("binder")
    repository = shutil.copytree(
        ROOT, folder / "repository", ignore=shutil.ignore_patterns(".*", "__pycache__", "_build")
    )
    assert tuple(map(int, (repository / "binder/runtime.txt").read_text().split("-")[1].split("."))) >= (3, 11)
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
    warmed = set(binder.cache.iterdir())
    execute = [binder.repository / "binder/start", "python", "-m", "jupyter", "execute", "--inplace", path]
    assert 1e8 < peak_memory(execute, cwd=tmp_path, env=binder.env) < 1e9
    check_outputs(name, nbformat.read(path, 4))
    if name == "paper":
        assert set(binder.cache.iterdir()) == warmed, "postBuild left something to compile"


def check_first_use(binder, folder, env):
    assert "binder-link" in run("amhf", "--help", cwd=folder, env=env)
    period = run(binder.repository / "binder/start", "python", "-c", FIRST_USE, cwd=folder, env=env)
    assert float(period) == pytest.approx(39.474415)
    assert {path.stem for path in folder.glob("mine/*.ipynb")} == {"index", *EXPECTED}


def test_the_wheel_holds_every_file_and_works_outside_the_checkout(binder, tmp_path):
    notebooks = {"notebooks" / path for path in files_in(binder.repository / "notebooks")}
    assert files_in(binder.packages / "amhf_widgets") == files_in(binder.repository / "amhf_widgets") | notebooks
    assert (binder.packages / "amhf_widgets/py.typed").exists()
    check_first_use(binder, tmp_path, binder.env)


def test_the_sdist_builds_the_same_wheel_and_holds_no_litter(binder, tmp_path):
    sdist, wheel = distributions(tmp_path)
    zipfile.ZipFile(wheel).extractall(tmp_path)
    assert files_in(tmp_path / "amhf_widgets") == files_in(binder.packages / "amhf_widgets")
    with tarfile.open(sdist) as archive:
        held = [Path(name).parts[1:] for name in archive.getnames()]
    assert {"CITATION.cff", "README.md", "Makefile", "binder", "docs", "tests"} <= {parts[0] for parts in held}
    assert [parts for parts in held if {".venv", "_build", "__pycache__"} & set(parts)] == []


@pytest.mark.skipif(not (ROOT / ".git").exists(), reason="not a git checkout")
def test_an_install_from_git_holds_every_committed_file_and_works(binder, tmp_path):
    """The dependencies and the compiled code are borrowed from Binder's environment, which saves making them again."""
    packages = new_environment(tmp_path / "env", "--no-deps", f"git+{ROOT.as_uri()}")
    (packages / "borrowed.pth").write_text(str(binder.packages))
    committed = run("git", "ls-tree", "-r", "--name-only", "HEAD", "amhf_widgets", "notebooks", cwd=ROOT).splitlines()
    assert files_in(packages / "amhf_widgets") == {Path(name.removeprefix("amhf_widgets/")) for name in committed}
    check_first_use(binder, tmp_path, environment(tmp_path / "env", AMHF_CACHE_DIR=str(binder.cache)))
