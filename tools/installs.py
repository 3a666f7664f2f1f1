"""`make installs`: install the package by each route into a new environment, and run the paper's notebook there."""

import argparse
import os
import subprocess
import sys
import tarfile
import tempfile
import tomllib
from pathlib import Path

import nbformat
from notebook_outputs import check_outputs
from packaging.requirements import Requirement

ROOT = Path(__file__).parents[1]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
ROUTES = ("wheel", "sdist", "git", "lowest")
BIN = "Scripts" if sys.platform == "win32" else "bin"
NOT_INHERITED = ("PYTHONPATH", "VIRTUAL_ENV", "PYTHONDONTWRITEBYTECODE")
COPY_NOTEBOOKS = """
import importlib.metadata, pathlib, sys, amhf_widgets as amhf
from amhf_widgets._support.notebooks import copy_notebooks
assert pathlib.Path(amhf.__file__).is_relative_to(sys.prefix), amhf.__file__
assert importlib.metadata.version("amhf-widgets") == amhf.__version__
copy_notebooks(pathlib.Path("mine"))
"""


def run(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, errors="replace", **options)
    assert done.returncode == 0, done.stdout[-2000:] + done.stderr[-4000:]
    return done.stdout


def environment(folder, **extra):
    """As if the virtual environment in `folder` were active."""
    clean = {name: value for name, value in os.environ.items() if name not in NOT_INHERITED}
    private = {"JUPYTER_DATA_DIR": str(folder / "jupyter"), "IPYTHONDIR": str(folder / "ipython")}
    return clean | private | {"PATH": f"{folder / BIN}{os.pathsep}{os.environ['PATH']}"} | extra


def new_environment(folder, *requirements, python=sys.executable, **options):
    """Make a virtual environment, and return its site-packages. It borrows our pip if it can, which is quicker."""
    is_ours = python == sys.executable
    run(python, "-m", "venv", *["--without-pip"] * is_ours, folder)
    pip = [python, "-m", "pip", "--python", folder] if is_ours else [folder / BIN / "python", "-m", "pip"]
    run(*pip, "install", "--no-compile", *requirements, env=environment(folder), **options)
    [packages] = folder.glob("Lib/site-packages" if sys.platform == "win32" else "lib/*/site-packages")
    return packages


def distributions(folder):
    """The sdist, and the wheel that is built from it."""
    run(sys.executable, "-m", "build", "--outdir", folder, ROOT)
    sdist, wheel = next(folder.glob("*.tar.gz")), next(folder.glob("*.whl"))
    with tarfile.open(sdist) as archive:
        litter = [name for name in archive.getnames() if {".venv", "_build", "__pycache__"} & set(Path(name).parts)]
    assert not litter, f"the sdist holds {litter[:10]}"
    return sdist, wheel


def lowest_versions():
    """Every requirement of the package and of the extras for users, held at its lower bound."""
    extras = (line for name in ("cluster", "formats", "teach") for line in PROJECT["optional-dependencies"][name])
    listed = map(Requirement, [*PROJECT["dependencies"], *extras])
    return [f"{item.name}=={bound.version}" for item in listed for bound in item.specifier if bound.operator == ">="]


def check_install(folder, python, requirements):
    """Install, and run the installed copy of the notebook outside the checkout, with an empty compile cache."""
    package = new_environment(folder / "env", *requirements, python=python) / "amhf_widgets"
    tracked = run("git", "ls-files", "amhf_widgets", "notebooks", cwd=ROOT).splitlines()
    missing = [name for name in tracked if not (package / name.removeprefix("amhf_widgets/")).exists()]
    assert not missing, f"the install lacks {missing}"
    inside = {"cwd": folder, "env": environment(folder / "env", AMHF_CACHE_DIR=str(folder / "cache"))}
    installed = folder / "env" / BIN / "python"
    run(installed.with_name("amhf"), "--help", **inside)
    run(installed, "-c", COPY_NOTEBOOKS, **inside)
    run(installed, "-m", "jupyter", "execute", "--inplace", "mine/paper.ipynb", **inside)
    check_outputs("paper", nbformat.read(folder / "mine/paper.ipynb", 4))


def main():
    parser = argparse.ArgumentParser(prog="installs", description=__doc__)
    parser.add_argument("--python", default=sys.executable, help="the interpreter to install for")
    parser.add_argument("--routes", nargs="+", choices=ROUTES, default=ROUTES, help="lowest needs Python 3.11")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as built:
        sdist, wheel = distributions(Path(built))
        asked = [wheel], [sdist], [f"git+{ROOT.as_uri()}"], [wheel, *lowest_versions()]
        for route in options.routes:
            with tempfile.TemporaryDirectory() as folder:
                check_install(Path(folder).resolve(), options.python, asked[ROUTES.index(route)])
            print(f"{route}, {run(options.python, '--version').strip()}: the paper's notebook runs", flush=True)


if __name__ == "__main__":
    main()
