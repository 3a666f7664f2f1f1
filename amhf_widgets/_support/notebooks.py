"""The notebooks that ship with the package."""

from pathlib import Path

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
