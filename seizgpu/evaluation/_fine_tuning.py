"""What training needs in order to go on from a checkpoint."""

from dataclasses import replace
from typing import Any

import numpy as np

from seizgpu.data import InputSpec
from seizgpu.data.pipeline import first_difference
from seizgpu.models import ITERATIVE, Predictor, core_model


def check_can_be_tuned(model: Any) -> None:
    core = core_model(model)
    if not core.iterative:
        raise ValueError(
            "init continues the training of a network, but this checkpoint holds "
            f"{core.model_name or type(core).__name__}. It works for {', '.join(ITERATIVE)}."
        )


def tuned_inputs(init: Predictor, new: InputSpec) -> InputSpec:
    """The checkpoint's input settings, for a model that has now seen the new examples too."""
    old = init.inputs
    if difference := first_difference(old, new):
        raise ValueError(f"The examples were not made as the checkpoint's were: {difference}.")
    changes: dict[str, Any] = {}
    if old.usual and new.usual:
        both = np.array([old.usual, new.usual])
        changes["usual"] = np.column_stack([both[..., 0].min(0), both[..., 1].max(0)]).tolist()
    if not old.needs_its_own_channels and new.channels != old.channels:
        # Detection should then take the channels that the model was last trained on.
        changes |= {"channels": new.channels, "channel_sets": new.channel_sets}
    return replace(old, **changes)
