"""The demo."""

import json
from pathlib import Path


def test_demo(cli):
    status, output, _ = cli("demo")
    assert status == 0
    assert "Simulated EEG" in Path(output.rsplit("Open the report: ", 1)[1].strip()).read_text()
    assert json.loads(Path("runs/demo/score/scores.json").read_text())["event"]["f1"] > 0.8
