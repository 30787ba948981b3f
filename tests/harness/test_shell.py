"""reproduce.sh, with a stand-in for Python's venv and pip."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

FAKE_PYTHON = """#!/bin/sh
case "$*" in
    *"-m venv"*) mkdir -p "$4/bin" && cp "$0" "$4/bin/python" ;;
    *"-m pip"*) echo install >>"$LOG"; sleep 0.3; [ -z "$OFFLINE" ] ;;
    *) exec "$REAL_PYTHON" "$@" ;;
esac
"""


@pytest.fixture
def shell(accepted, tmp_path):
    (tmp_path / "python").write_text(FAKE_PYTHON)
    (tmp_path / "python").chmod(0o755)
    (accepted.root / "requirements.txt").write_text("pinned==1\n")
    root = accepted.root.rename(tmp_path / "with some spaces")
    (tmp_path / "elsewhere/figures").mkdir(parents=True)
    (tmp_path / "elsewhere/figures/__init__.py").write_text("raise SystemExit('the wrong figures')")

    def start(*arguments, **variables):
        fakes = {
            "PYTHON": str(tmp_path / "python"),
            "REAL_PYTHON": sys.executable,
            "LOG": str(tmp_path / "log"),
        }
        return subprocess.Popen(
            [root / "reproduce.sh", *arguments],
            env=os.environ | fakes | variables,
            cwd=tmp_path / "elsewhere",
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
        )

    start.root = root
    start.installs = lambda: len((tmp_path / "log").read_text().split())
    return start


@pytest.mark.slow
def test_a_half_built_environment_is_mended_once_by_two_runs_at_once(shell, accepted, tmp_path):
    assert "the set-up failed" in accepted.finish(shell("--help", OFFLINE="1"), 1)
    processes = [shell("fig6", "--jobs", "1", "--out", "my results"), shell("--help")]
    assert "agrees" in accepted.finish(processes[0])
    assert "usage" in accepted.finish(processes[1])
    assert shell.installs() == 2
    assert (tmp_path / "elsewhere/my results/fig6.csv").is_file()
    assert len(list((tmp_path / "elsewhere/my results/cache").glob("*.h5"))) == 6


@pytest.mark.slow
def test_new_pins_or_a_lost_interpreter_rebuild_the_environment(shell, accepted):
    accepted.finish(shell("--help"))
    (shell.root / "requirements.txt").write_text("pinned==2\n")
    accepted.finish(shell("--help"))
    (shell.root / ".venv/bin/python").unlink()
    accepted.finish(shell("--help"))
    assert "Setting up" not in accepted.finish(shell("--help"))
    assert shell.installs() == 3


def test_a_missing_python_is_explained(shell, accepted):
    assert "needs Python 3.11" in accepted.finish(shell("list", PYTHON="false"), 2)


def test_a_python_too_new_for_the_pins_is_refused_before_any_install(shell, accepted, tmp_path):
    newer = tmp_path / "newer"
    newer.write_text('#!/bin/sh\nexec "$REAL_PYTHON" -I -c "import sys; sys.version_info = (3, 15, 0); $3"\n')
    newer.chmod(0o755)
    assert "3.11 to 3.14" in accepted.finish(shell("list", PYTHON=str(newer)), 2)
    assert not (shell.root / ".venv").exists()


def test_a_glibc_too_old_for_the_pins_is_refused_before_any_install(shell, accepted, tmp_path):
    older = tmp_path / "older"
    pretend = "import platform; platform.libc_ver = lambda: ('glibc', '2.17')"
    older.write_text(f'#!/bin/sh\nexec "$REAL_PYTHON" -I -c "{pretend}\n$3"\n')
    older.chmod(0o755)
    assert "glibc 2.28 or newer" in accepted.finish(shell("list", PYTHON=str(older)), 2)
    assert not (shell.root / ".venv").exists()


@pytest.mark.skipif(not shutil.which("git"), reason="it needs git")
def test_a_clone_made_as_git_for_windows_makes_it_has_the_same_bytes_and_starts(tmp_path):
    root, origin, clone = Path(__file__).parents[2], tmp_path / "origin", tmp_path / "clone"
    files = [root / name for name in (".gitattributes", "reproduce.sh", "requirements.txt", "paper/figures/fig5.pdf")]
    origin.mkdir()
    for file in files:
        shutil.copy(file, origin)
    environment = {name: value for name, value in os.environ.items() if not name.startswith("GIT_")}
    git = ["git", "-c", "user.name=test", "-c", "user.email=test@example.invalid", "-c", "commit.gpgsign=false"]
    for step in (["init"], ["add", "."], ["commit", "-m", "All"], ["clone", "-c", "core.autocrlf=true", ".", clone]):
        subprocess.run([*git, *step], cwd=origin, env=environment, check=True, capture_output=True)
    assert [file.name for file in files if (clone / file.name).read_bytes() != file.read_bytes()] == []
    run = subprocess.run([clone / "reproduce.sh"], env=environment | {"PYTHON": "false"}, capture_output=True)
    assert b"needs Python" in run.stderr
