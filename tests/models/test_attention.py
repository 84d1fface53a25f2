"""The model that pools channels by attention."""

import numpy as np
import pytest
import torch
from lightning import Trainer
from sklearn.base import clone
from torch.utils.data import DataLoader, TensorDataset

from seizgpu.data.pipeline import ChannelFeatures
from seizgpu.models import Attention
from seizgpu.models._channel_batches import ChannelBatches
from tests.helpers import one_line_error

QUICK = {
    "epochs": 2,
    "steps_per_epoch": 40,
    "batch_size": 64,
    "members": 2,
    "hidden": 16,
    "learning_rate": 0.02,
}


def focal(seed, count=400):
    """Eight channels, of which two random ones show class 1."""
    rng = np.random.default_rng(seed)
    y = (rng.random(count) < 0.3).astype(int)
    x = rng.standard_normal((count, 8, 3))
    for example in np.flatnonzero(y):
        x[example, rng.choice(8, 2, replace=False), 0] += 5
    return x, y


@pytest.fixture(scope="module")
def fitted():
    return Attention(**QUICK).fit(*focal(0))


def test_it_finds_what_few_channels_show(fitted):
    assert fitted.score(*focal(1)) > 0.95


def test_the_order_of_channels_and_dead_ones_change_nothing(fitted):
    x, _ = focal(1, 20)
    padded = np.concatenate([np.full((20, 2, 3), np.nan), x[:, ::-1]], 1)
    np.testing.assert_allclose(fitted.predict_proba(padded), fitted.predict_proba(x), atol=1e-5)
    np.testing.assert_allclose(
        fitted(torch.tensor(padded)).softmax(-1).detach(), fitted.predict_proba(x), atol=1e-5
    )


def test_the_seed_decides_the_fit(fitted):
    x, y = focal(0)
    np.testing.assert_array_equal(clone(fitted).fit(x, y).predict_proba(x), fitted.predict_proba(x))


def test_bad_input_is_named(fitted):
    for x, cause in (
        (np.zeros((4, 3)), "shape"),
        (np.zeros((4, 2, 5)), "3 features"),
        (np.full((1, 2, 3), np.nan), "NaN"),
    ):
        with pytest.raises(ValueError, match=cause):
            fitted.predict_proba(x)
    with pytest.raises(ValueError, match="not been fitted"):
        Attention().predict_proba(np.zeros((4, 2, 3)))


@pytest.mark.filterwarnings("ignore")
def test_under_a_users_trainer(tmp_path):
    loader = DataLoader(TensorDataset(*map(torch.tensor, focal(0))), batch_size=32)
    model = Attention(**QUICK)
    trainer = Trainer(
        max_epochs=4, accelerator="cpu", logger=False, default_root_dir=tmp_path, enable_progress_bar=False
    )
    trainer.fit(model, loader)
    assert Attention.load_from_checkpoint(trainer.checkpoint_callback.best_model_path).score(*focal(1)) > 0.9


def test_batches_give_neither_the_number_of_channels_nor_a_data_sets_size_away():
    # Each value is its window's number. The large data set has one channel and no seizure.
    shapes = [(1000, 1), (100, 8), (50, 8)]
    firsts = [0, 1000, 1100]
    parts = [
        ChannelFeatures.from_array(
            np.broadcast_to(first + np.arange(count)[:, None, None], (count, channels, 1))
        )
        for first, (count, channels) in zip(firsts, shapes, strict=True)
    ]
    y = (np.arange(1150) >= 1100).astype(int)
    x = ChannelFeatures.joined(parts, [0, 1, 1])
    batches = list(
        ChannelBatches(x, y, np.zeros(1150), None, size=100, steps=100, one_channel_weight=1, seed=0)
    )
    assert {values.shape[1] for values, _ in batches} == {1, 2, 4, 8}
    assert all(labels.float().mean() == 0.5 for _, labels in batches)
    background = torch.cat([values[labels == 0] for values, labels in batches if values.shape[1] == 1])
    assert (background < 1000).float().mean() == pytest.approx(0.5, abs=0.05)


def test_the_recipe_trains_from_a_store_and_takes_other_features(cli, simulated):
    quick = ["recipe=monitoring", "split.folds=2", "model.steps_per_epoch=10", "progress=false"]
    assert cli("featurize", "recipe=monitoring", f"data.path={simulated}")[0] == 0
    status, printed, _ = cli("train", "data.path=store", *quick, "features=[line_length,rhythmicity]")
    assert status == 0
    assert "for a budget of 6" in printed
    assert "does its own scaling and pooling" in one_line_error(
        cli("train", "data.path=store", *quick, "pool=[max]")
    )
    assert "kurtosys" in cli("train", "data.path=store", *quick, "log_features=[kurtosys]")[2]
    assert cli("train", "--config", "runs/train/config.yaml", "out=again")[0] == 0


def test_a_named_background_keeps_its_role_in_clips_that_are_mostly_seizure():
    y = (np.arange(100) >= 30).astype(int)
    x = ChannelFeatures.from_array(np.zeros((100, 2, 1)))
    options = {"size": 120, "steps": 20, "one_channel_weight": 0.2, "seed": 0}
    for background, seizure_share in ((None, 5 / 6), (0, 1 / 6)):
        batches = ChannelBatches(x, y, np.zeros(100), None, background=background, **options)
        of_one_channel = [labels for values, labels in batches if values.shape[1] == 1]
        assert torch.cat(of_one_channel).float().mean() == pytest.approx(seizure_share)
