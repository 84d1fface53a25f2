"""A verb does not destroy what another has written."""

import errno
from pathlib import Path

import pytest

from seizgpu.evaluation import _training
from tests.helpers import contents, one_line_error


@pytest.fixture
def keys(simulated):
    return [f"data.path={simulated}", "features=[line_length]"]


def test_a_store_is_no_place_for_other_results(cli, keys):
    cli("featurize", *keys)
    before = contents("store")
    assert "is a feature store" in one_line_error(cli("train", *keys, "out=store"))
    assert contents("store") == before


def test_another_verbs_report_and_the_users_config_are_kept(cli, keys):
    Path("out").mkdir()
    Path("out/config.yaml").write_text("mine: 1")
    cli("rank", *keys, "out=out")
    ranked = contents("out")
    assert ranked["config.earlier.yaml"] == b"mine: 1"
    assert cli("train", *keys, "model=knn", "model.k=0", "out=out")[0] == 1
    assert contents("out") == ranked
    assert "is kept as report.rank.html" in cli("train", *keys, "model=lda", "out=out")[2]
    after = contents("out")
    assert (after["report.rank.html"], after["config.rank.yaml"]) == (
        ranked["report.html"],
        ranked["config.yaml"],
    )


def test_a_full_disk_leaves_the_earlier_model_with_its_own_metrics(cli, keys, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    cli("train", *keys, "model=lda")
    before = contents("runs/train")
    monkeypatch.setattr(_training, "write_json", full)
    assert "No space left" in one_line_error(cli("train", *keys, "model=knn"))
    assert contents("runs/train") == before


def test_another_runs_saved_epochs_are_kept(cli, keys):
    saved = Path("runs/train/_resume/0123/latest.ckpt")
    saved.parent.mkdir(parents=True)
    saved.write_text("an interrupted hybrid")
    assert cli("train", *keys, "model=lda")[0] == 0
    assert saved.exists()


def test_a_value_for_a_key_that_holds_keys(cli, keys):
    assert "split.KEY=VALUE" in one_line_error(cli("train", *keys, "split=3"))
