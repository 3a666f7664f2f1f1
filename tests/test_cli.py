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


def test_a_new_assignment_goes_into_this_folder_or_a_given_one_and_overwrites_nothing(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert main(["assignments", "--new", "5-isochrons"]) == main(["assignments", "other", "--new", "Übung_1"]) == 0
    assert "nbgrader autograde 5-isochrons" in capsys.readouterr().out
    assert "# Übung_1" in (tmp_path / "other/source/Übung_1/Übung_1.ipynb").read_text("utf-8")
    assert (tmp_path / "nbgrader_config.py").exists()
    [path] = tmp_path.glob("source/*/*")
    path.write_text("edited")
    assert main(["assignments", "--new", "5-isochrons"]) == 1
    assert "there already" in capsys.readouterr().err
    assert path.read_text() == "edited"


@pytest.mark.parametrize("arguments", [[], *(["--new", name] for name in ("", "a b", "../a", "a+b", "a.ipynb", 'a"'))])
def test_a_missing_or_unsuitable_name_is_explained(arguments, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert main(["assignments", *arguments]) == 1
    assert ("as in 5-isochrons" if arguments else "Give a folder") in capsys.readouterr().err
    assert not any(tmp_path.iterdir())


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
