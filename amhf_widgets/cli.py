"""The `amhf` command."""

import argparse
import os
import sys
from collections.abc import Sequence
from pathlib import Path

from . import _warm_up
from ._support.notebooks import binder_link, copy_notebooks, lacks, shipped
from .errors import AmhfError

_PASSED_ON = "Other options go to {}; write them as --port=8899."
_APP_OPTIONS = (
    "--token",  # or Voilà is open to anyone who can reach its port
    "--template=amhf",  # which asks no other host for anything
)


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status."""
    parser = _parser()
    options, rest = parser.parse_known_args(arguments)
    if rest and options.run not in (_lab, _app):
        parser.error(f"unrecognized arguments: {' '.join(rest)}")
    try:
        options.run(options, rest)
    except (AmhfError, OSError) as error:
        print(f"amhf: {error}", file=sys.stderr)
        return 1
    return 0


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="amhf", description="Entrain oscillators with AMHF stimuli.")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    lab = commands.add_parser(
        "lab",
        help="open the notebooks in JupyterLab",
        description="Copy the notebooks to a folder and open them. Files already there are never overwritten.",
        epilog=_PASSED_ON.format("JupyterLab"),
    )
    lab.add_argument("folder", nargs="?", type=Path, default=Path("amhf-notebooks"), help="default: %(default)s")
    lab.set_defaults(run=_lab)

    app = commands.add_parser(
        "app", help="open the workbench as a page with no code", epilog=_PASSED_ON.format("Voilà")
    )
    app.set_defaults(run=_app)

    course = commands.add_parser("assignments", help="lay out an nbgrader course, or start your own assignment")
    course.add_argument("folder", nargs="?", type=Path, metavar="DIR", help="with --new, the default is this folder")
    course.add_argument("--new", metavar="NAME", help="write a skeleton of your own assignment, in place of our four")
    course.set_defaults(run=_assignments)

    link = commands.add_parser("binder-link", help="print a Binder link and its badge")
    link.add_argument("remote", nargs="?", help="a repository's address or a git remote's name; default: origin")
    link.add_argument("--notebook", default="notebooks/index.ipynb", help="default: %(default)s")
    link.add_argument("--ref", default="HEAD", help="a branch, tag or commit; default: the main branch")
    link.set_defaults(run=_link)
    return parser


def _lab(options: argparse.Namespace, rest: list[str]) -> None:
    from jupyterlab.labapp import main as launch

    folder = copy_notebooks(options.folder)
    print(f"Your notebooks are in {folder}", flush=True)
    _warm_up.start()
    launch([f"--ServerApp.root_dir={folder}", "--LabApp.default_url=/lab/tree/paper.ipynb", *rest])


def _app(_: argparse.Namespace, rest: list[str]) -> None:
    from voila.app import main as launch

    given = {option.partition("=")[0] for option in rest}
    defaults = [option for option in _APP_OPTIONS if option.partition("=")[0] not in given]
    # Voilà looks for templates only along Jupyter's path.
    folders = str(Path(__file__).parent / "app"), os.environ.get("JUPYTER_PATH")
    os.environ["JUPYTER_PATH"] = os.pathsep.join(filter(None, folders))
    _warm_up.start()
    launch([str(shipped() / "workbench.ipynb"), *defaults, *rest])


def _assignments(options: argparse.Namespace, _: list[str]) -> None:
    from .classroom.course import NEXT_STEPS, create_course

    if options.folder is None and options.new is None:
        raise AmhfError("Give a folder for the course, or --new NAME to start your own assignment in this one.")
    root = create_course(options.folder or Path(), options.new)
    print(f"The course is in {root}")
    if options.new:
        print(f"Write your questions in {Path('source', options.new, options.new)}.ipynb, which has two to start from.")
    else:
        print("The sources ship with the package, solutions included, so students can read them.")
    print(f"\n{NEXT_STEPS.format(name=options.new or '1-phase')}")


def _link(options: argparse.Namespace, _: list[str]) -> None:
    print(*binder_link(options.remote, options.notebook, options.ref), sep="\n")
    if lacks(options.remote, options.notebook, options.ref):
        print(f"{options.notebook} is not committed in {options.ref}, so the link will not open it.", file=sys.stderr)
