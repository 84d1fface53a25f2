"""One run of a sweep's command.

A folder can hold the jobs of several sweeps. Under ``_sweeps``, each sweep has a numbered folder with its
list of jobs, its table and its report. Those of the latest sweep are also at the top.
"""

import json
import re
import shutil
import uuid
import zlib
from collections.abc import Callable
from contextlib import suppress
from itertools import count
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout
from omegaconf import DictConfig

from seizgpu._files import atomic, write_json
from seizgpu.cli._arguments import Command
from seizgpu.cli._errors import explain
from seizgpu.cli._saved_config import PartlyDone
from seizgpu.cli.sweeps._jobs import Job, claim_folder
from seizgpu.cli.sweeps._optuna import is_optuna, prepare_optuna

_SWEEPS = "_sweeps"
_STATE = "state.json"
_OUTPUTS = ("sweep.csv", "report.html", "multirun.yaml", "optimization_results.yaml")
# A command that differs only in these keys goes on with the same sweep.
_INCIDENTAL = re.compile(r"\+*(out|cache|progress|hydra[./]launcher.*|hydra\.sweeper\.n_(trials|jobs))=")


def _sweep_id(command: Command) -> str:
    overrides = sorted(each for each in command.overrides if not _INCIDENTAL.match(each))
    configs = [command.flags.get(flag) for flag in ("--config-dir", "--config-path", "--config-name")]
    return f"{zlib.crc32(ascii([command.verb, overrides, configs]).encode()):08x}"


def _copy(source: Path, target: Path) -> None:
    with atomic(target) as temporary:
        shutil.copyfile(source, temporary)


class Sweep:
    """Gives each job its folder, passes over finished jobs, and keeps the table.

    A launcher may send this object to other machines, so all that changes is kept in files, under a lock.
    """

    def __init__(self, command: Command) -> None:
        self._verb = command.verb
        self._id = _sweep_id(command)
        self._attempt = uuid.uuid4().hex
        self._needs_every_result = False
        # Both are known once Hydra has composed the config.
        self._top: Path | None = None
        self._own = Path()

    @property
    def top(self) -> Path:
        assert self._top is not None, "Hydra calls `begin` before it runs a job."
        return self._top

    def _lock(self) -> FileLock:
        return FileLock(self.top / _SWEEPS / "lock")

    def _read_state(self, folder: Path) -> dict[str, Any]:
        with suppress(OSError, ValueError):
            return json.loads((folder / _STATE).read_text("utf-8"))
        return {}

    def _new_folder(self) -> Path:
        folders = (self.top / _SWEEPS / str(number) for number in count(1))
        folder = next(folder for folder in folders if not folder.exists())
        folder.mkdir()
        return folder

    def _clear_the_top(self) -> None:
        """Take the last sweep's table and report from the top, making sure that they are kept elsewhere."""
        at_top = [self.top / name for name in _OUTPUTS if (self.top / name).is_file()]
        # A report beside a config is that of a single run, which stays with it.
        at_top = [
            path for path in at_top if path.name != "report.html" or not (self.top / "config.yaml").exists()
        ]
        kept_nowhere = [path for path in at_top if not self._is_kept(path)]
        if kept_nowhere:
            folder = self._new_folder()
            for path in kept_nowhere:
                _copy(path, folder / path.name)
        for path in at_top:
            path.unlink()

    def _is_kept(self, path: Path) -> bool:
        copies = (self.top / _SWEEPS).glob(f"*/{path.name}")
        return any(copy.read_bytes() == path.read_bytes() for copy in copies)

    def begin(self, config: DictConfig) -> None:
        self._top = Path(config.hydra.sweep.dir).expanduser().absolute()
        (self.top / _SWEEPS).mkdir(parents=True, exist_ok=True)
        with self._lock():
            self._clear_the_top()
            folders = sorted(path for path in (self.top / _SWEEPS).iterdir() if path.is_dir())
            own = [folder for folder in folders if self._read_state(folder).get("id") == self._id]
            self._own = own[0] if own else self._new_folder()
            state = {"id": self._id, "members": {}, **self._read_state(self._own)}
            if is_optuna(config):
                self._needs_every_result = True
                prepare_optuna(config, self._id, state)
            state["has_ended"] = False
            write_json(self._own / _STATE, state)
            self._write_table()

    def _enrol(self, folder: Path, settings: dict[str, Any]) -> None:
        """List a job as this sweep's. The caller holds the lock."""
        state = self._read_state(self._own)
        members = state["members"]
        overrides = [each for each in settings["overrides"] if not _INCIDENTAL.match(each)]
        slot = " ".join(sorted(overrides))
        name = folder.relative_to(self.top).as_posix() if folder.is_relative_to(self.top) else str(folder)
        if slot in members and members[slot]["folder"] != name:
            # The data or a config file has changed, so the earlier table is another sweep's.
            shutil.copytree(
                self._own, self._new_folder(), ignore=shutil.ignore_patterns(_STATE), dirs_exist_ok=True
            )
            members = {key: each for key, each in members.items() if each["attempt"] == self._attempt}
        model = settings.get("model", {}).get("name")
        members[slot] = {"folder": name, "model": model, "overrides": overrides, "attempt": self._attempt}
        write_json(self._own / _STATE, {**state, "members": members, "objective": settings.get("objective")})

    def _table(self) -> Any:
        """The table, its swept keys and its objective; or None if there is nothing to list."""
        state = self._read_state(self._own)
        by_folder: dict[str, Any] = {}
        for member in state.get("members", {}).values():
            by_folder.setdefault(member["folder"], member)
        jobs = {name: job for name in by_folder if (job := Job.read(self.top / name)) is not None}
        if self._verb != "train" or not jobs:
            return None
        from seizgpu._metrics import METRICS
        from seizgpu.cli.sweeps._table import job_table

        objective = state["objective"] if state["objective"] in METRICS else METRICS[0]
        names = sorted(jobs, key=lambda name: (len(name), name))
        return *job_table(
            [by_folder[name] for name in names], [jobs[name] for name in names], objective
        ), objective

    def _write_table(self) -> None:
        if found := self._table():
            from seizgpu.reports import write_csv

            write_csv(self._own / "sweep.csv", found[0])
            _copy(self._own / "sweep.csv", self.top / "sweep.csv")

    def _record(self, folder: Path, job: Job) -> None:
        with self._lock():
            job.write(folder)
            self._write_table()

    def run_job(self, wanted: Path, settings: dict[str, Any], run: Callable[[], Any]) -> Any:
        """Call `run` with `settings` pointing at the job's folder, unless the job has been done.

        `wanted` is the folder that Hydra has made for it.
        """
        from seizgpu.cli.sweeps._identity import job_identity

        if self._top is None:
            # A primary config of the user's own may lack the callback that begins a sweep.
            settings["out"] = str(wanted)
            return run()
        identity = job_identity(self._verb, settings, memory=self.top / _SWEEPS / "digests.json")
        with self._lock():
            wanted.parent.mkdir(parents=True, exist_ok=True)
            folder = claim_folder(wanted, identity)
            self._enrol(folder, settings)
        settings["out"] = str(folder)
        try:
            # A duplicate job can start beside its twin. It waits only if the sweeper needs its result.
            running = FileLock(folder / ".running.lock").acquire(
                timeout=-1 if self._needs_every_result else 0
            )
        except Timeout:
            print(f"The same job is running in {folder}.")
            return None
        with running:
            job = Job.read(folder) or Job(identity)
            has_results = job.status == "finished" and self._verb == "train" and _has_results(folder)
            is_duplicate = job.attempt == self._attempt and job.status != "unfinished"
            if has_results or is_duplicate:
                return self._pass_over(folder, job, settings)
            return self._run(folder, Job(identity, attempt=self._attempt), settings, run)

    def _pass_over(self, folder: Path, job: Job, settings: dict[str, Any]) -> Any:
        self._record(folder, job)
        if job.status == "failed":
            raise ValueError(job.error)
        print(f"This job is finished already: {folder}")
        if job.error is not None:
            raise PartlyDone(job.error)
        if job.summary is None:
            return None
        score = job.summary["pooled"][settings["objective"]]
        return float("nan") if score is None else score

    def _run(self, folder: Path, job: Job, settings: dict[str, Any], run: Callable[[], Any]) -> Any:
        self._record(folder, job)
        try:
            result = run()
            job.status = "finished"
            return result
        except Exception as error:
            job.status = "finished" if isinstance(error, PartlyDone) and _has_results(folder) else "failed"
            job.error = explain(error) or repr(error)
            raise
        finally:
            if job.status == "finished" and self._verb == "train":
                from seizgpu.cli.sweeps._table import summarise_job

                job.summary = summarise_job(folder, settings["split"])
            self._record(folder, job)

    def end(self, *, is_complete: bool) -> None:
        """Write the report and print the table. This is also done after a failure or an interruption."""
        if self._top is None:
            return
        with self._lock():
            state = self._read_state(self._own)
            if state:
                write_json(self._own / _STATE, {**state, "has_ended": is_complete})
            for name in ("multirun.yaml", "optimization_results.yaml"):
                if (self.top / name).exists():
                    _copy(self.top / name, self._own / name)
            found = self._table()
            if found is None:
                return
            self._write_table()
            self._report(*found)

    def _report(self, table: Any, keys: list[str], objective: str) -> None:
        from seizgpu.reports import cell_text, sweep_report

        report = self._own / "report.html"
        sweep_report(report, table, keys, objective)
        if not (self.top / "config.yaml").exists():
            _copy(report, self.top / "report.html")
            report = self.top / "report.html"
        shown = table.drop(columns=["fold_mean", "error"]).astype(object).map(cell_text)
        print(f"\n{shown.to_string(index=False)}")
        print("The best job's score is optimistic, since the job was chosen on the folds that scored it.")
        print(f"Table: {self.top / 'sweep.csv'}\nReport: {report}")


def _has_results(folder: Path) -> bool:
    return (folder / "metrics.json").exists() and (folder / "model.ckpt").exists()
