"""The models under a user's own Trainer, and in scikit-learn."""

import os
import signal
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import torch
from lightning import Trainer
from lightning.pytorch.callbacks import EarlyStopping, LambdaCallback, ModelCheckpoint
from lightning.pytorch.loggers import CSVLogger
from lightning.pytorch.tuner import Tuner
from sklearn.base import clone
from sklearn.metrics import roc_auc_score
from sklearn.model_selection import GridSearchCV
from torch.utils.data import DataLoader, TensorDataset

from seizgpu.data import WindowSet
from seizgpu.models import KNN, LDA, MLP, PNN, SVM, EEGDataModule, FeaturePipeline, Hybrid
from seizgpu.models._branches import LearnedEntropies
from tests.helpers import WINDOW_LABELS, blobs, eeg_like, labelled_windows, one_line_error

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning:lightning")


CLASSIFIERS = [LDA, PNN, KNN, SVM, MLP]


QUIET = {"accelerator": "cpu", "enable_progress_bar": False, "enable_model_summary": False}


QUICK_HYBRID = [
    "model=hybrid",
    "model.epochs=3",
    "model.steps_per_epoch=2",
    "model.width=4",
    "features=default",
]


def through_a_trainer(model, data, folder, epochs):
    """Fit, validate, test and predict with callbacks; gives the best checkpoint's model and the log."""
    saving = ModelCheckpoint(folder, monitor="val_loss")
    callbacks = [saving, EarlyStopping("val_loss", patience=5)]
    trainer = Trainer(max_epochs=epochs, logger=CSVLogger(folder), callbacks=callbacks, **QUIET)
    trainer.fit(model, data)
    best = type(model).load_from_checkpoint(saving.best_model_path, weights_only=True)
    trainer = Trainer(logger=False, **QUIET)
    (validation,), (test,) = (
        trainer.validate(best, data, verbose=False),
        trainer.test(best, data, verbose=False),
    )
    assert validation["val_loss"] == pytest.approx(float(saving.best_model_score), rel=1e-4)
    probabilities, rows = torch.cat(trainer.predict(best, data)), data.parts["test"]
    y = data._gather.y[rows]
    assert test["test_auc"] == pytest.approx(roc_auc_score(y, probabilities[rows, 1]))
    assert test["test_accuracy"] > 0.85
    log = pd.read_csv(next(Path(folder).rglob("metrics.csv")))
    assert log[["train_loss", "val_loss", "val_auc"]].notna().any().all()
    return best, log


@pytest.mark.parametrize("kind", CLASSIFIERS)
@pytest.mark.parametrize("piped", [False, True])
def test_classifiers_under_a_trainer(kind, piped, tmp_path):
    x, y = blobs(300, 2, distance=4)
    x = x * [1, 1, 1, 1e4, 1] + 500 if piped else x
    data = EEGDataModule(x, y, groups=np.arange(300) // 10, batch_size=32)
    best, log = through_a_trainer(FeaturePipeline(kind()) if piped else kind(), data, tmp_path, 8)
    assert (log.epoch.max() > 0) == (kind is MLP)
    if piped:
        np.testing.assert_allclose(best.mean, x[data.parts["train"]].mean(0))
    assert sorted(np.concatenate([np.unique(rows // 10) for rows in data.parts.values()])) == list(range(30))


def test_the_hybrid_under_a_trainer(tmp_path):
    data = EEGDataModule(labelled_windows(), WINDOW_LABELS, batch_size=8)
    best, _ = through_a_trainer(Hybrid(width=8), data, tmp_path, 12)
    features = labelled_windows()[data.parts["train"]].load()[1]
    np.testing.assert_allclose(best.branches["fixed_features"].mean, features.mean((0, 1)), rtol=1e-4)


def test_the_hybrid_takes_plain_signals_and_its_schedule_spans_the_trainers_steps():
    loader, rates = DataLoader(TensorDataset(torch.tensor(eeg_like(9, 2, 256)), torch.arange(9) % 3), 3), []
    watch = LambdaCallback(
        on_train_batch_start=lambda t, *_: rates.append(t.optimizers[0].param_groups[0]["lr"])
    )
    model = Hybrid(width=4, epochs=1, steps_per_epoch=1)
    trainer = Trainer(max_epochs=8, logger=False, enable_checkpointing=False, callbacks=watch, **QUIET)
    trainer.fit(model, loader)
    assert (len(rates), max(rates) == pytest.approx(0.01, rel=0.1), rates[-1] < 1e-5) == (24, True, True)
    expected = model.eval().predict_proba(WindowSet.from_array(eeg_like(9, 2, 256), 128))
    torch.testing.assert_close(torch.cat(trainer.predict(model, loader)), expected)


def test_learned_entropies_predict_at_the_length_they_train_at():
    branch, lengths = LearnedEntropies(2), []
    branch.entropies.register_forward_pre_hook(lambda _, inputs: lengths.append(inputs[0].shape[1:]))
    for training in (True, False):
        branch.train(training)(torch.tensor(eeg_like(2, 1280)).float())
    assert lengths == [(1, 448), (3, 448)]


@pytest.mark.parametrize("kind", CLASSIFIERS)
def test_in_a_grid_search_with_named_classes(kind):
    x, y = blobs(120, 2, distance=4)
    names = np.array(["rest", "ictal"], dtype=object)[y]
    model = FeaturePipeline(kind(epochs=30) if kind is MLP else kind())
    search = GridSearchCV(
        model, {"classifier__class_weight": [None, "balanced"]}, cv=2, scoring="roc_auc", error_score="raise"
    )
    assert search.fit(x, names).best_score_ > 0.95
    assert (search.classes_.tolist(), (search.predict(x) == names).mean() > 0.9) == (["ictal", "rest"], True)
    alone = GridSearchCV(model.classifier, {"class_weight": [None]}, cv=2, error_score="raise").fit(
        x, 2 * y - 1
    )
    assert (alone.best_score_ > 0.85, set(alone.predict(x))) == (True, {-1, 1})
    assert not hasattr(clone(search.best_estimator_), "classes_")


@pytest.mark.parametrize(
    ("logger", "files"), [("csv", "metrics.csv"), ("tensorboard", "events.*"), ("wandb", "*.wandb")]
)
def test_loggers(cli, simulated, monkeypatch, logger, files):
    for name, value in (
        ("WANDB_MODE", "offline"),
        ("WANDB_ERROR_REPORTING", "false"),
        ("WANDB_SILENT", "true"),
    ):
        monkeypatch.setenv(name, value)
    keys = ["model=mlp", "model.epochs=3", "split.method=holdout", f"logger={logger}"]
    assert cli("train", f"data.path={simulated}", *keys)[0] == 0
    logs = [path.read_bytes() for path in Path("runs/train/logs").rglob(files)]
    assert [sum(word in log for log in logs) for word in (b"train_loss", b"sensitivity")] == [2, 3]
    assert "Learning curves" in Path("runs/train/report.html").read_text()


def test_trainer_options_pass_through(cli, simulated, monkeypatch):
    mixed, loss = [], Hybrid.training_loss
    monkeypatch.setattr(
        Hybrid, "training_loss", lambda *a: mixed.append(torch.is_autocast_enabled("cpu")) or loss(*a)
    )
    command = ["train", f"data.path={simulated}", "split.method=none", *QUICK_HYBRID]
    assert (
        cli(*command, "trainer.precision=bf16-mixed", "trainer.max_steps=3", "trainer.gradient_clip_val=1")[0]
        == 0
    )
    # The trial fit, which learns the votes, takes as many steps as the one that follows it.
    assert mixed == [True] * 2 * 3
    assert "Valid values" in one_line_error(cli(*command, "trainer.precission=16"))
    assert "without a Trainer" in one_line_error(cli(*command[:2], "trainer.precision=64"))


def test_sigterm_fails_the_job_and_it_resumes(cli, simulated, monkeypatch):
    steps, loss = [], Hybrid.training_loss

    def logged(model, *batch):
        steps.append(model.global_step)
        if steps == [0, 1, 2]:
            os.kill(os.getpid(), signal.SIGTERM)
        return loss(model, *batch)

    monkeypatch.setattr(Hybrid, "training_loss", logged)
    command = ["train", f"data.path={simulated}", "split.method=none", "progress=false", *QUICK_HYBRID]
    assert (cli(*command)[0], Path("runs/train/model.ckpt").exists()) == (143, False)
    stopped_after = len(steps)
    assert (cli(*command)[0], steps[stopped_after:]) == (0, [2, 3, 4, 5, *range(6)])


def test_batches_with_more_than_labels_and_several_held_out_loaders():
    y = torch.arange(80) % 2
    x = torch.randn(80, 3, generator=torch.Generator().manual_seed(0)) + 9 * y[:, None]
    right, wrong = (DataLoader(TensorDataset(x, own[:, None], torch.arange(80)), 16) for own in (y, 1 - y))
    trainer = Trainer(max_epochs=1, logger=False, enable_checkpointing=False, **QUIET)
    trainer.fit(model := FeaturePipeline(LDA()), right, [right, wrong])
    assert model.classes_.tolist() == [0, 1]
    assert [trainer.callback_metrics[f"val_auc/dataloader_idx_{i}"] for i in (0, 1)] == [1, 0]
    with pytest.raises(ValueError, match="counted from 0"):
        trainer.test(model, DataLoader(TensorDataset(x, y * 0.9), 16))


def test_the_tuner_sets_a_pipelines_learning_rate(tmp_path):
    y = torch.arange(64) % 2
    loader, model = DataLoader(TensorDataset(torch.randn(64, 3) + y[:, None], y), 4), FeaturePipeline(MLP())
    trainer = Trainer(max_epochs=2, logger=False, default_root_dir=tmp_path, **QUIET)
    found = Tuner(trainer).lr_find(model, loader, num_training=20, early_stop_threshold=None).suggestion()
    assert model.configure_optimizers().defaults["lr"] == found != MLP().hparams["learning_rate"]


@pytest.mark.parametrize("make", [LDA, lambda: FeaturePipeline(LDA())])
def test_a_frames_columns_are_matched_by_name(make):
    y = np.arange(40) % 2
    frame = pd.DataFrame(
        np.random.default_rng(0).normal(size=(40, 2)) + np.outer(y, [5, 0]), columns=["a", "b"]
    )
    model = make().fit(frame, y)
    torch.testing.assert_close(model.predict_proba(frame[["b", "a"]]), model.predict_proba(frame))


def test_the_data_modules_shares_are_of_the_whole():
    data = EEGDataModule(np.zeros((1000, 1)), np.arange(1000) % 2, validation=0.3, test=0.4)
    assert [len(data.parts[name]) for name in ("train", "validation", "test")] == pytest.approx(
        [300, 300, 400], abs=2
    )


def test_a_logger_changes_neither_the_history_nor_the_weights(tmp_path):
    x, y = blobs(300, 2)
    plain, logged = (
        MLP(epochs=40, patience=2).fit(x, y, trainer={"logger": each})
        for each in (False, CSVLogger(tmp_path))
    )
    assert 3 < len(plain.history) < 40
    pd.testing.assert_frame_equal(pd.DataFrame(plain.history), pd.DataFrame(logged.history), check_like=True)
    torch.testing.assert_close(plain.predict_proba(x), logged.predict_proba(x))
