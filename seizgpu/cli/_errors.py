"""Putting a user's mistake into one line."""

import errno

from hydra.errors import HydraException, MissingConfigException, OverrideParseException
from omegaconf.errors import OmegaConfBaseException

from seizgpu._choices import unknown_choice


def _missing_choice(group: str, choice: str, options: list[str]) -> str:
    if choice.startswith("submitit") and not any("submitit" in option for option in options):
        return "The submitit launchers are not installed. Run: pip install hydra-submitit-launcher"
    if choice == "optuna" and "optuna" not in options:
        return "The Optuna sweeper is not installed. Run: pip install hydra-optuna-sweeper 'sqlalchemy<2'"
    valid = [option for option in options if not option.startswith("_")]
    return unknown_choice(group, choice, valid)


def _explain_os_error(error: OSError) -> str | None:
    if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
        return (
            f"No space left to write {error.filename or 'the output'}. Free some disk space and run the "
            "same command again. The finished files are kept."
        )
    if error.strerror and error.filename:
        return f"{error.strerror}: {error.filename}"
    return None


def explain(error: BaseException) -> str | None:
    """One line for a user's mistake; None for a fault of ours, whose traceback is wanted."""
    if isinstance(error, MissingConfigException):
        group, _, choice = (error.missing_cfg_file or "").rpartition("/")
        if group:
            return _missing_choice(group, choice, list(error.options or []))
    if isinstance(error, OverrideParseException):
        return f"Cannot read the argument {error.override!r}. Write key=value, and a list as key=[a,b]."
    if isinstance(error, OmegaConfBaseException):
        return str(error).splitlines()[0]
    if isinstance(error, OSError) and (message := _explain_os_error(error)):
        return message
    if isinstance(error, HydraException | ValueError | OSError | MemoryError):
        return " ".join(str(error).split()) or "Out of memory."
    return None
