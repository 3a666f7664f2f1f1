import subprocess

import pytest

from amhf_widgets._support.notebooks import copy_notebooks
from amhf_widgets.cli import main


def test_copying_the_notebooks_keeps_the_users_edits(tmp_path):
    folder = copy_notebooks(tmp_path / "new" / "mine")
    (folder / "paper.ipynb").write_text("edited")
    (folder / "index.ipynb").unlink()
    copy_notebooks(folder)
    assert (folder / "paper.ipynb").read_text() == "edited"
    assert (folder / "index.ipynb").exists()


def test_a_folder_that_cannot_be_made_is_explained(tmp_path, capsys):
    (tmp_path / "file").touch()
    assert main(["lab", str(tmp_path / "file")]) == 1
    message = capsys.readouterr().err
    assert message.startswith("amhf: ")
    assert str(tmp_path / "file") in message


def test_assignments_lays_out_a_course(tmp_path, capsys):
    assert main(["assignments", str(tmp_path / "course")]) == 0
    assert "nbgrader" in capsys.readouterr().out
    assert len(list((tmp_path / "course").glob("source/*/*.ipynb"))) == 4


@pytest.mark.parametrize(
    ("remote", "source"),
    [
        ("https://github.com/owner/repo", "gh/owner/repo"),
        ("https://user:secret@github.com/owner/re.po.git/", "gh/owner/re.po"),
        ("git@github.com:owner/repo.git", "gh/owner/repo"),
        ("ssh://git@github.com:22/owner/repo.git", "gh/owner/repo"),
        ("github.com/owner/repo", "gh/owner/repo"),
        ("git@gitlab.com:group/sub/repo.git", "gl/group%2Fsub%2Frepo"),
        ("https://token@git.example.org:8443/a/b", "git/https%3A%2F%2Fgit.example.org%3A8443%2Fa%2Fb.git"),
    ],
)
def test_binder_links(remote, source, capsys):
    assert main(["binder-link", remote, "--ref", "course/2", "--notebook", "notebooks/paper.ipynb"]) == 0
    link, badge = capsys.readouterr().out.splitlines()
    assert link == f"https://mybinder.org/v2/{source}/course%2F2?urlpath=lab/tree/notebooks/paper.ipynb"
    assert badge.endswith(f"badge_logo.svg)]({link})")


def test_the_remote_is_detected_and_never_invented(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    subprocess.run(["git", "init", "--quiet"], check=True)
    assert main(["binder-link"]) == main(["binder-link", "/some/folder"]) == 1
    assert "No git remote" in capsys.readouterr().err
    subprocess.run(["git", "remote", "add", "upstream", "git@github.com:owner/repo.git"], check=True)
    assert main(["binder-link"]) == 0
    assert "gh/owner/repo/HEAD?urlpath=lab/tree/notebooks/index.ipynb" in capsys.readouterr().out


def test_a_link_to_a_notebook_that_is_not_committed_says_so(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "a.ipynb").touch()
    commit = "-c user.name=test -c user.email=test@example.org -c commit.gpgsign=false commit --quiet -m first"
    for command in ("init --quiet", "remote add origin git@github.com:owner/repo.git", "add a.ipynb", commit):
        subprocess.run(["git", *command.split()], check=True)
    for arguments in (["--notebook", "./a.ipynb"], ["--ref", "elsewhere"], ["https://github.com/other/repo"]):
        assert main(["binder-link", *arguments]) == 0
        assert not capsys.readouterr().err
    assert main(["binder-link", "--notebook", "b.ipynb"]) == 0
    assert "b.ipynb is not committed in HEAD" in capsys.readouterr().err
