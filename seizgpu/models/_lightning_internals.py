"""The one private part of Lightning that we use."""

from typing import Any

from lightning import Trainer


def training_loader(trainer: Trainer) -> Any:
    """The loader that `Trainer.fit` was given, for use in a model's ``setup`` hook.

    A model must see its training data there, before its optimiser is made, to size its layers and fit its
    scaling. The public ``trainer.train_dataloader`` is still None at that point. Making Lightning set it
    early would not do either: under DDP it holds one process's share of the data, so the processes would
    fit different scalings, and a resumed run would not restore the loader's state.
    """
    return trainer.fit_loop._data_source.dataloader()  # noqa: SLF001
