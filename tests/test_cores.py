"""How many cores a process may use."""

import os

import pytest

from seizgpu import _cores


@pytest.mark.parametrize(
    ("own", "files", "slurm", "cores"),
    [
        ("0::/a/b", {"a/b/cpu.max": "max 100000"}, None, 24),
        ("0::/a/b", {"a/b/cpu.max": "max 100000", "a/cpu.max": "250000 100000"}, None, 3),
        ("0::/", {"cpu.max": "50000 100000"}, "8", 1),
        (
            "4:cpu,cpuacct:/a",
            {"cpu,cpuacct/cpu.cfs_quota_us": "400", "cpu,cpuacct/cpu.cfs_period_us": "100"},
            None,
            4,
        ),
        ("4:cpu:/", {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100"}, "6", 6),
    ],
)
def test_cores_keep_to_every_limit(tmp_path, monkeypatch, own, files, slurm, cores):
    for name, text in {"own": own, **files}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    monkeypatch.setattr(_cores, "_CGROUPS", tmp_path)
    monkeypatch.setattr(_cores, "_OWN_CGROUPS", tmp_path / "own")
    monkeypatch.setattr(os, "sched_getaffinity", lambda process: range(24), raising=False)
    monkeypatch.setattr(os, "environ", {"SLURM_CPUS_PER_TASK": slurm} if slurm else {})
    assert _cores.usable_cores() == cores
