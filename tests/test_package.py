"""The demo runs from an installed copy, in a new environment and an empty folder."""

import json
import os
import shutil
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

import pytest

import seizgpu
from tests.helpers import ROOT


@pytest.mark.parametrize(("version", "word"), [((3, 10), "old"), ((3, 14), "new"), ((3, 12), None)])
def test_an_unsupported_python_is_named(version, word):
    code = f"import runpy, sys; sys.version_info = {version}; runpy.run_path('scripts/check_python.py')"
    result = subprocess.run([sys.executable, "-c", code], cwd=ROOT, capture_output=True, text=True)
    assert (result.returncode, f"too {word}" in result.stderr) == (bool(word), bool(word))


PIP = [sys.executable, "-m", "pip", "--quiet"]


OFFLINE = ["--no-deps", "--no-build-isolation", "--no-index"]


def run(*command, **options):
    result = subprocess.run(command, capture_output=True, text=True, **options)
    assert result.returncode == 0, result.stderr[-3000:]
    return result.stdout


@pytest.fixture
def repository(tmp_path):
    """What a clone would hold, uncommitted edits included."""
    if not (ROOT / ".git").exists():
        pytest.skip("needs a git checkout")
    copy = tmp_path / "repository"
    for name in run("git", "ls-files", "--cached", "--others", "--exclude-standard", cwd=ROOT).splitlines():
        if (ROOT / name).is_file():
            (copy / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(ROOT / name, copy / name)
    identity = ["-c", "user.name=test", "-c", "user.email=test@example.invalid", "-c", "commit.gpgsign=false"]
    for step in (["init"], ["add", "."], [*identity, "commit", "-m", "Copy"]):
        run("git", *step, cwd=copy)
    return copy


@pytest.mark.skipif(os.name == "nt", reason="uses the POSIX layout of an environment")
@pytest.mark.parametrize("origin", ["wheel", "git"])
def test_demo_from_an_installed_copy(origin, repository, tmp_path):
    requirement = f"git+{repository.as_uri()}"
    if origin == "wheel":
        run(*PIP, "wheel", *OFFLINE, "--wheel-dir", tmp_path, repository)
        (requirement,) = tmp_path.glob("*.whl")
    environment, empty = tmp_path / "environment", tmp_path / "empty"
    venv.create(environment)
    # The dependencies are borrowed. A folder listed like this has its own .pth files ignored, and with
    # them the editable install.
    (site,) = environment.glob("lib/*/site-packages")
    (site / "dependencies.pth").write_text(sysconfig.get_path("purelib"))
    python = environment / "bin/python"
    run(python, *PIP[1:], "install", *OFFLINE, "--ignore-installed", requirement)
    shutil.rmtree(repository)
    empty.mkdir()
    place, version = run(
        python, "-c", "import seizgpu as s; print(s.__file__); print(s.__version__)", cwd=empty
    ).splitlines()
    assert (Path(place).is_relative_to(site), version) == (True, seizgpu.__version__)
    assert len(list(site.glob("seizgpu/conf/**/*.yaml"))) == len(list(ROOT.glob("conf/**/*.yaml")))
    if origin == "git":  # The same files as the wheel's, so a short command will do.
        assert "higuchi_fd" in run(environment / "bin/seizgpu", "features", cwd=empty)
        return
    report = run(environment / "bin/seizgpu", "demo", cwd=empty).rsplit("Open the report: ", 1)[1].strip()
    assert "Simulated EEG" in Path(report).read_text("utf-8")
    assert json.loads((empty / "runs/demo/score/scores.json").read_text())["event"]["f1"] > 0.8
