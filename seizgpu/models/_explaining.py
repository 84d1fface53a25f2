"""What a model's answer rests on: its answers from one channel alone, and with one feature replaced."""

from typing import Any

import numpy as np
import torch
from scipy.special import logsumexp

from seizgpu.data import InputSpec, WindowSet
from seizgpu.data.pipeline import ChannelFeatures, ModelInput, pool_channels, window_set_of
from seizgpu.data.preprocessing import Windows
from seizgpu.models._base import BLOCK_ELEMENTS
from seizgpu.models._batches import whole_windows
from seizgpu.models._model import Model
from seizgpu.models._predictor import Predictor, input_of_model, probabilities_of, takes_samples

# Nearest neighbours can give a class no chance at all, and one such example must not outweigh all others.
_LEAST_LOG_PROBABILITY = -30.0


def probabilities_by_channel(predictor: Predictor, batch: ModelInput, chosen: np.ndarray) -> np.ndarray:
    """The `chosen` windows' probabilities from each channel alone, ``(window, channel, class)``."""
    if predictor.inputs.fixed_channels:
        with torch.no_grad():
            parts = whole_windows(window_set_of(batch, predictor.inputs)[chosen])
            scores = [predictor.model.scores_by_channel(signals, features) for _, signals, features in parts]
        return torch.cat(scores).softmax(-1).cpu().numpy()
    values = batch.values[chosen]
    n_windows, n_channels, n_values = values.shape
    # Each channel of each window becomes a window of one channel.
    alone = values.reshape(-1, 1, n_values)
    if predictor.inputs.pool == ["concat"]:
        # Such a model needs all its channels, so the others take their median over the batch.
        typical = np.ma.median(np.ma.masked_invalid(batch.values), 0).filled(0)
        is_own_channel = np.eye(n_channels, dtype=bool)[..., None]
        pooled = np.where(is_own_channel, values[:, None], typical).reshape(len(alone), -1)
    else:
        pooled = pool_channels(alone, predictor.inputs.pool)
    samples = np.empty((len(alone), 1, 0))
    if takes_samples(predictor):
        samples = batch.windows.data[chosen].reshape(len(alone), 1, -1)
    single_channels = ModelInput(Windows.unlabelled(samples, hop=0), alone, pooled, level=alone[:, 0])
    return probabilities_of(predictor, single_channels).reshape(n_windows, n_channels, -1)


def uses_features(model: Any) -> bool:
    """Whether the fixed features have any say in a model's answer."""
    return not hasattr(model, "vote_shares") or model.vote_shares.get("fixed_features", 0) > 0


def feature_values(x: Any) -> np.ndarray:
    """The features in a model's input, as ``(example, column)`` or ``(example, channel, value)``."""
    if isinstance(x, WindowSet):
        x = x.channel_features()
    return x.padded() if isinstance(x, ChannelFeatures) else np.asarray(x)


@torch.no_grad()
def log_probabilities_with_replaced(
    model: Any, inputs: InputSpec, x: Any, replacements: np.ndarray
) -> np.ndarray:
    """The model's answers with one feature at a time replaced.

    Parameters
    ----------
    x
        What the model's ``predict_proba`` takes.
    replacements : ndarray
        Values to take the place of `feature_values` of `x`, to whose shape they are broadcast.

    Returns
    -------
    ndarray, shape (1 + feature, example, class)
        The first has nothing replaced. All columns that derive from a feature are replaced together.
    """
    values = feature_values(x)
    replacements = np.where(np.isnan(values), np.nan, replacements)
    feature_of_column = np.resize(inputs.feature_of_value, values.shape[-1])
    is_replaced = np.arange(-1, len(inputs.feature_names))[:, None] == feature_of_column
    is_replaced = is_replaced.reshape(len(is_replaced), *[1] * (values.ndim - 1), -1)

    of_others = None
    if isinstance(x, WindowSet):
        parts = [model.branch_scores(signals, features) for _, signals, features in whole_windows(x)]
        of_others = {name: torch.cat([part[name] for part in parts]) for name in parts[0]}

    blocks = []
    step = max(1, BLOCK_ELEMENTS // (len(is_replaced) * values[0].size))
    for top in range(0, len(values), step):
        part = slice(top, top + step)
        copies = np.where(is_replaced, replacements[part], values[part]).reshape(-1, *values.shape[1:])
        if of_others is None:
            scores = model.predict_proba(copies).log()
        else:
            by_branch = {name: own[part].repeat(len(is_replaced), 1) for name, own in of_others.items()}
            by_branch["fixed_features"] = model.feature_scores(
                torch.from_numpy(copies).float().to(model.device)
            )
            scores = model.vote(by_branch)
        blocks.append(scores.cpu().double().log_softmax(-1).unflatten(0, (len(is_replaced), -1)))
    return torch.cat(blocks, 1).clamp(min=_LEAST_LOG_PROBABILITY).numpy()


def feature_effects(predictor: Predictor, batch: ModelInput, chosen: np.ndarray) -> np.ndarray:
    """How much each feature raises the `chosen` windows' log-odds of a seizure, ``(window, feature)``.

    That is against its mean in training. A model that has not kept the mean gets the batch's median.
    """
    model = predictor.model
    inputs = predictor.inputs
    if not uses_features(model):
        return np.zeros((int(chosen.sum()), len(inputs.feature_names)))
    x: Any = input_of_model(predictor, batch)
    if isinstance(x, np.ndarray) and x.ndim == 3:
        x = ChannelFeatures.from_array(x)
    in_training = model.typical_features() if isinstance(model, Model) else None
    typical = np.median(batch.pooled[batch.usable], 0) if in_training is None else in_training.cpu().numpy()
    logs = log_probabilities_with_replaced(model, inputs, x[chosen], typical)
    is_seizure = np.isin(np.arange(len(inputs.classes)), inputs.seizure_classes)
    log_odds = logsumexp(logs[..., is_seizure], -1) - logsumexp(logs[..., ~is_seizure], -1)
    return (log_odds[0] - log_odds[1:]).T
