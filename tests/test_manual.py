"""The manual's commands, Python blocks and links, and the notebooks."""

import re
import shlex
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import nbformat
import pytest

from seizgpu.data import simulate_database
from tests.helpers import ROOT

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]

# Keys that shorten a command that holds the first word.
SHORTER = {
    "model=hybrid": ["model.epochs=1", "model.steps_per_epoch=2", "split.method=none"],
    "init=scalp-v1": ["model.epochs=1", "model.steps_per_epoch=2"],
    "recipe=monitoring": ["model.epochs=1", "model.steps_per_epoch=20"],
    "reproduce": [
        "experiment.tawfik2016.mlp.epochs=1",
        "experiment.tawfik2016.repeats=1",
        "experiment.tawfik2016.folds=2",
        "experiment.mirzaei.repeats=2",
    ],
}


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.MULTILINE | re.DOTALL)


def on_this_machine(words):
    """The command without the cluster and the GPUs, which other tests stand in for."""
    words = [re.sub(r"^device=cuda.*", "device=cpu", word) for word in words]
    kept = [word for word in words if not re.match(r"&|hydra.launcher|model\.devices", word)]
    return kept + [key for word, keys in SHORTER.items() if word in words for key in keys]


def link_some_of_bonn(data):
    """A fifth of each set is enough to run the commands on."""
    for record in data.glob("bonn/*/?0[01]?.*"):
        link = Path(record.relative_to(data))
        link.parent.mkdir(parents=True, exist_ok=True)
        link.symlink_to(record)


@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if blocks(page, "sh") or blocks(page, "python")],
    ids=lambda page: page.stem,
)
def test_examples_run(page, cli, request, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    simulate_database("eeg", patients=3, duration=90, channels=3)
    commands = "".join(blocks(page, "sh"))
    if "data.path=bonn" in commands:
        link_some_of_bonn(request.getfixturevalue("data"))
    if "data.path=chbmit" in commands:
        Path("chbmit").symlink_to(request.getfixturevalue("data") / "chbmit-clips")
    for block in blocks(page, "python"):
        if module := re.match(r"# (\w+\.py)\n", block):
            Path(module[1]).write_text(block)
    for line in commands.splitlines():
        program, *words = shlex.split(line, comments=True) or [""]
        if program == "make":
            assert f"\n{words[0]}:" in (ROOT / "Makefile").read_text(), line
        elif words[:1] == ["-m"] and words[1].startswith("benchmarks."):
            source = (ROOT / f"{words[1].replace('.', '/')}.py").read_text()
            assert all(f'"{word}"' in source for word in words if word.startswith("--")), line
        elif program == "seizgpu":
            if launcher := [word for word in words if re.match("hydra.launcher", word)]:
                assert "SlurmLauncher" in cli(words[0], *launcher, "--cfg", "hydra")[1], line
            status, _, error = cli(*on_this_machine(words))
            assert status == 0, f"{line}\n{error}"
    sys.modules.pop("my_lab", None)
    exec(compile("\n".join(blocks(page, "python")), page.name, "exec"), {})


def test_the_readmes_links_lead_somewhere_and_to_every_page():
    """The links within docs/ are checked by `make docs`."""
    readme = PAGES[0].read_text("utf-8")
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", readme):
        assert (ROOT / target).exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", (ROOT / target).read_text("utf-8"), re.MULTILINE)
            assert anchor in [heading.lower().replace(" ", "-") for heading in headings], anchor
    assert [page.name for page in PAGES[1:] if f"docs/{page.name}" not in readme] == ["index.md"]


@pytest.mark.parametrize("path", sorted(ROOT.glob("notebooks/*.ipynb")), ids=lambda path: path.stem)
def test_notebook_runs_and_is_stored_without_outputs(path, tmp_path, request, monkeypatch):
    notebook = nbformat.read(path, 4)
    nbformat.validate(notebook)
    assert not any(cell.get("outputs") or cell.get("execution_count") for cell in notebook.cells)
    if "fetch_bonn" in path.read_text("utf-8"):
        monkeypatch.setenv("BONN", str(request.getfixturevalue("data") / "bonn"))
    shown = []

    def show():
        plt.gcf().canvas.draw()
        shown.append(plt.gcf())
        plt.close("all")

    plt.switch_backend("agg")
    monkeypatch.setattr(plt, "show", show)
    monkeypatch.chdir(tmp_path)
    variables = {}
    for number, cell in enumerate(notebook.cells):
        if cell.cell_type == "code":
            exec(compile(cell.source, f"cell {number}", "exec"), variables)
    assert shown
    assert all(figure.axes for figure in shown)


def test_the_site_has_every_page_and_every_public_package():
    contents = (ROOT / "mkdocs.yml").read_text("utf-8")
    assert [page.name for page in PAGES[1:] if f": {page.name}\n" not in contents] == []
    described = re.findall(
        r"(?m)^::: seizgpu\.(\w+)$", "".join(page.read_text("utf-8") for page in ROOT.glob("docs/api/*.md"))
    )
    assert sorted(described) == ["data", "detection", "evaluation", "functional", "models", "nn"]
