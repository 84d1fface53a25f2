"""Setting up Hydra's Optuna sweeper, so that it maximises and resumes."""

from importlib import metadata
from typing import Any

from omegaconf import DictConfig, read_write
from packaging.version import Version


def is_optuna(config: DictConfig) -> bool:
    return "direction" in config.hydra.sweeper


def _check_sqlalchemy() -> None:
    if Version(metadata.version("optuna")).major < 3 and Version(metadata.version("sqlalchemy")).major >= 2:
        raise ValueError('This Optuna cannot keep a study with SQLAlchemy 2. Run: pip install "sqlalchemy<2"')


def _resume_study(sweeper: DictConfig, state: dict[str, Any]) -> None:
    """Leave an interrupted sweep only the trials that it lacks.

    One that came to its end adds as many again.
    """
    import optuna
    from sqlalchemy.exc import SQLAlchemyError

    try:
        studies = {summary.study_name for summary in optuna.get_all_study_summaries(sweeper.storage)}
    except (SQLAlchemyError, ImportError) as error:
        cause = str(error).splitlines()[0]
        raise ValueError(f"hydra.sweeper.storage={sweeper.storage} cannot be opened: {cause}") from None
    if sweeper.study_name not in studies:
        state["trials_before"] = 0
        state["requeued"] = []
        return

    study = optuna.load_study(study_name=sweeper.study_name, storage=sweeper.storage)
    trials = study.get_trials(deepcopy=False)
    n_ended = sum(trial.state.is_finished() for trial in trials)
    if state.get("has_ended", True):
        state["trials_before"] = n_ended
    else:
        sweeper.n_trials = max(state.get("trials_before", 0) + sweeper.n_trials - n_ended, 0)
        # A trial that was cut short stays "running" for ever, so its parameters are tried again.
        requeued = state.setdefault("requeued", [])
        for trial in trials:
            if (
                trial.state == optuna.trial.TrialState.RUNNING
                and trial.params
                and trial.number not in requeued
            ):
                study.enqueue_trial(trial.params)
                requeued.append(trial.number)
    # With its first seed, the sampler would suggest its first parameters again.
    if sweeper.sampler.get("seed") is not None:
        sweeper.sampler.seed += len(trials)


def prepare_optuna(config: DictConfig, sweep_id: str, state: dict[str, Any]) -> None:
    """Change the sweeper's config before it starts. `state` is what the sweep keeps between its runs."""
    sweeper = config.hydra.sweeper
    with read_write(sweeper):
        # Optuna minimises unless told otherwise, and more is better for every objective.
        if not any(
            each.lstrip("+").startswith("hydra.sweeper.direction=") for each in config.hydra.overrides.hydra
        ):
            sweeper.direction = "maximize"
        if sweeper.storage is None:
            return
        _check_sqlalchemy()
        # Optuna would make up a name, and the same command could not find its study again.
        if sweeper.study_name is None:
            sweeper.study_name = f"seizgpu-{sweep_id}"
        _resume_study(sweeper, state)
