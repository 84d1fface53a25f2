"""What a sweep adds to Hydra's: a folder for each job, resuming, and the table and report."""

from seizgpu.cli.sweeps._model_keys import ModelKeys, with_optional_model_keys
from seizgpu.cli.sweeps._stores import store_of_job
from seizgpu.cli.sweeps._sweep import Sweep

__all__ = ["ModelKeys", "Sweep", "store_of_job", "with_optional_model_keys"]
