"""The notebooks that ship with the package: copying them out, and links that open them on mybinder.org."""

import re
import subprocess
from pathlib import Path
from urllib.parse import quote

from ..errors import AmhfError
from .atomic import write_atomically


def shipped() -> Path:
    """Inside an installed package; beside it in a checkout."""
    package = Path(__file__).parents[1]
    return package / "notebooks" if (package / "notebooks").is_dir() else package.parent / "notebooks"


def copy_notebooks(folder: Path) -> Path:
    """Put in `folder` each notebook that it lacks. One that is there may hold edits, so it stays."""
    folder = folder.expanduser().resolve()
    folder.mkdir(parents=True, exist_ok=True)
    for source in sorted(shipped().glob("*.ipynb")):
        if not (folder / source.name).exists():
            write_atomically(folder / source.name, source.read_bytes())
    return folder


_SERVICE = "https://mybinder.org"
# Credentials and ports are matched only to be left out: a link is made to be published.
_REMOTE = re.compile(
    r"(?:(?:https?|ssh|git|git\+ssh|git\+https)://(?:[^/]*@)?(?P<host>[\w.-]+)(?P<port>:\d+)?/"
    r"|(?:[^/:]*@)?(?P<short>[\w-]+\.[\w.-]+)[:/])/?(?P<path>[\w.~-]+(?:/[\w.~-]+)*)/*"
)


def binder_link(remote: str | None, notebook: str, ref: str) -> tuple[str, str]:
    """The link and its Markdown badge. `remote` is an address, a remote's name, or None to detect one."""
    address = remote if remote and _is_address(remote) else _address(remote)
    if not (found := _REMOTE.fullmatch(address.strip())):
        raise AmhfError(
            "The remote is not the address of a hosted repository, so Binder could not fetch it. "
            "Give one such as https://github.com/OWNER/REPOSITORY."
        )
    host, path = (found["host"] or found["short"]).lower().removeprefix("www."), found["path"].removesuffix(".git")
    if host == "github.com":
        if path.count("/") != 1:
            raise AmhfError("A GitHub address must end in OWNER/REPOSITORY. Give a branch with --ref.")
        source = f"gh/{path}"
    elif host == "gitlab.com":
        source = f"gl/{quote(path, safe='')}"
    else:
        port = found["port"] if found["port"] and address.startswith("http") else ""
        source = f"git/{quote(f'https://{host}{port}/{path}.git', safe='')}"
    notebook = _from_root(notebook)
    if not notebook.endswith(".ipynb") or notebook.startswith("/") or ".." in notebook.split("/"):
        raise AmhfError("The notebook must be a path from the repository's root, such as notebooks/paper.ipynb.")
    link = f"{_SERVICE}/v2/{source}/{quote(ref, safe='')}?urlpath=lab/tree/{quote(quote(notebook))}"
    return link, f"[![Open in Binder]({_SERVICE}/badge_logo.svg)]({link})"


def lacks(remote: str | None, notebook: str, ref: str) -> bool:
    """Whether the link is to this clone's own remote, and the clone has `ref` but no such notebook in it."""
    if remote and _is_address(remote):
        return False
    tree = _git("rev-parse", "--verify", "--quiet", "--end-of-options", f"{ref}^{{tree}}")
    return bool(tree) and not _git("cat-file", "-t", f"{tree}:{_from_root(notebook)}")


def _is_address(remote: str) -> bool:
    """And not the name of a remote."""
    return bool(re.search("[:/]", remote))


def _from_root(notebook: str) -> str:
    return notebook.replace("\\", "/").removeprefix("./")


def _address(name: str | None) -> str:
    names = _git("remote").split()
    if name is None and names:
        name = "origin" if "origin" in names else names[0]
    if name not in names:
        missing = f"There is no git remote named {name!r} here." if name else "No git remote was found here."
        raise AmhfError(
            f"{missing} Give the repository's address: amhf binder-link https://github.com/OWNER/REPOSITORY"
        )
    return _git("remote", "get-url", str(name))


def _git(*arguments: str) -> str:
    try:
        return subprocess.run(["git", *arguments], capture_output=True, text=True, check=False).stdout.strip()
    except OSError:  # git is not installed
        return ""
