"""The Hydra callback that starts a sweep. Configs name it by this module's path."""

from collections.abc import Callable
from typing import Any, ClassVar

from hydra.experimental.callback import Callback
from omegaconf import DictConfig


class Refusal(BaseException):
    """Carries an error out of the callback.

    Hydra would turn an ordinary exception into a warning, and go on.
    """

    def __init__(self, error: Exception) -> None:
        self.error = error


class WatchSweep(Callback):
    """Hydra makes its callbacks itself, so the running command leaves its function in `on_start`."""

    on_start: ClassVar[Callable[[DictConfig], None] | None] = None

    def on_multirun_start(self, config: DictConfig, **kwargs: Any) -> None:
        try:
            if WatchSweep.on_start is not None:
                WatchSweep.on_start(config)
        except Exception as error:
            raise Refusal(error) from error
