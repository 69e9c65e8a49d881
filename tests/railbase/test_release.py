import runpy
import shutil
import subprocess
from pathlib import Path

import pytest
from packaging.version import Version

import railmpc
from railbase import release
from railmpc.cli import main

ROOT = Path(__file__).parents[2]


@pytest.fixture
def git(tmp_path):
    if not shutil.which("git"):
        pytest.skip("there is no git")

    def git(*arguments):
        given = "-c", "user.name=test", "-c", "user.email=test@example.invalid", "-c", "commit.gpgsign=false"
        return subprocess.check_output(["git", "-C", tmp_path / "clone", *given, *arguments], text=True).strip()

    (tmp_path / "clone" / "railbase").mkdir(parents=True)
    for name in "railbase/release.py", "pyproject.toml", ".gitattributes":
        shutil.copy(ROOT / name, tmp_path / "clone" / name)
    git("init", "-q")
    git("add", ".")
    git("commit", "-qm", "first")
    return git


def named(folder):
    """As the build names a wheel."""
    return eval("release_of_source() or SERIES", runpy.run_path(str(folder / "railbase" / "release.py")))


def test_each_commit_and_each_edit_has_a_release_of_its_own(git, tmp_path):
    clone = tmp_path / "clone"
    names = [named(clone)]
    assert git("rev-parse", "--short=10", "HEAD") in names[0]
    git("commit", "--allow-empty", "-qm", "second")
    for edit in "", "# one\n", "# two\n":
        with (clone / "railbase" / "release.py").open("a") as file:
            file.write(edit)
        names.append(named(clone))
    assert len(set(map(Version, names))) == 4 and min(map(Version, names)) > Version("0.1.0")


def test_an_archive_keeps_its_commit_and_plain_files_still_have_a_release(git, tmp_path):
    git("archive", "-o", tmp_path / "source.zip", "HEAD")
    shutil.unpack_archive(tmp_path / "source.zip", tmp_path / "archive")
    assert named(tmp_path / "archive") == named(tmp_path / "clone")
    shutil.copytree(tmp_path / "clone", tmp_path / "clone" / "copy", ignore=shutil.ignore_patterns(".git", "copy"))
    assert named(tmp_path / "clone" / "copy") == release.SERIES  # and not the commit of the repository around it


def test_the_command_and_the_package_give_the_same_release(capsys):
    with pytest.raises(SystemExit) as ended:
        main(["--version"])
    assert not ended.value.code and capsys.readouterr().out == f"railmpc {railmpc.__version__}\n"
    assert railmpc.__version__.startswith(release.SERIES)
