"""Lightning's loggers, one for each fit of a training run."""

import importlib.util
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from lightning.pytorch import loggers

from seizgpu._checks import check_option


def check_logger(kind: str | None) -> None:
    check_option("logger", kind, [None, "csv", "tensorboard", "wandb"])
    if kind not in (None, "csv") and importlib.util.find_spec(str(kind)) is None:
        raise ValueError(f"logger={kind} needs that package. Run: pip install {kind}")


@contextmanager
def logging_to(kind: str | None, out: Path, fit: str) -> Iterator[Any]:
    """A logger that writes under ``out/logs``, or False for none. W&B groups the fits of one run."""
    if kind is None:
        yield False
    elif kind == "wandb":
        import wandb

        (out / "logs").mkdir(parents=True, exist_ok=True)
        try:
            yield loggers.WandbLogger(
                fit, out / "logs", group=out.as_posix(), project=os.environ.get("WANDB_PROJECT", "seizgpu")
            )
        except wandb.Error as error:
            raise ValueError(f"wandb: {error} Run `wandb login`, or set WANDB_MODE=offline.") from None
        finally:
            wandb.finish()
    else:
        logger_class = loggers.CSVLogger if kind == "csv" else loggers.TensorBoardLogger
        logger = logger_class(out / "logs", fit)
        yield logger
        logger.finalize("success")
