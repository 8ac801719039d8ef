"""Limits on processors and memory, read from mock control groups and variables."""

import os
from types import SimpleNamespace

import psutil
import pytest

from pygpquick.core import resources

VERSION_1 = "4:memory:/job/step\n3:cpuacct,cpu:/job/step\n"
VERSION_2 = "0::/job/step\n"


@pytest.fixture
def machine(tmp_path, monkeypatch):
    """It has 64 cores and 9,000 bytes, and the control groups that a test describes."""

    def describe(membership, files):
        for name, text in {"membership": membership, **files}.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{text}".strip() + "\n")

    monkeypatch.setattr(resources, "_CGROUPS", tmp_path)
    monkeypatch.setattr(resources, "_MEMBERSHIP", tmp_path / "membership")
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    monkeypatch.setattr(psutil, "virtual_memory", lambda: SimpleNamespace(available=9000))
    for name in ("SLURM_CPUS_PER_TASK", "SLURM_CPUS_ON_NODE", "NUMBA_NUM_THREADS"):
        monkeypatch.delenv(name, raising=False)
    return describe


def quota(folder, microseconds):
    return {f"{folder}/cpu.cfs_quota_us": microseconds, f"{folder}/cpu.cfs_period_us": 100_000}


@pytest.mark.parametrize(
    ("membership", "files", "cores"),
    [
        (VERSION_1, quota("cpu/job/step", -1), 64),
        (VERSION_1, quota("cpu/job/step", 250_000), 3),
        (VERSION_1, quota("cpu/job/step", -1) | quota("cpu/job", 400_000), 4),
        (VERSION_1, quota("cpuacct,cpu", 50_000), 1),  # A container sees its group as the root.
        (VERSION_2, {"job/step/cpu.max": "max 100000"}, 64),
        (VERSION_2, {"job/step/cpu.max": "800000 100000", "job/cpu.max": "100000 50000"}, 2),
    ],
)
def test_a_cpu_quota_limits_the_cores(machine, membership, files, cores):
    machine(membership, files)
    assert resources.cores() == cores


@pytest.mark.parametrize(
    ("variables", "cores", "threads"),
    [
        ({"SLURM_CPUS_ON_NODE": "16"}, 16, 16),
        ({"SLURM_CPUS_ON_NODE": "16", "SLURM_CPUS_PER_TASK": "4"}, 4, 4),
        ({"SLURM_CPUS_PER_TASK": "128"}, 64, 64),
        ({"SLURM_CPUS_PER_TASK": "", "SLURM_CPUS_ON_NODE": "-1", "NUMBA_NUM_THREADS": "0"}, 64, 64),
        ({"NUMBA_NUM_THREADS": "3"}, 64, 3),
    ],
)
def test_variables_limit_only_the_default(machine, monkeypatch, variables, cores, threads):
    for name, value in variables.items():
        monkeypatch.setenv(name, value)
    assert (resources.cores(), resources.thread_count(None)) == (cores, threads)
    assert resources.thread_count(100) == 100


def group(folder, most="max", high="max"):
    files = {"max": most, "high": high, "current": 300, "stat": "anon 250\ninactive_file 50"}
    return {f"{folder}/memory.{name}": text for name, text in files.items()}


@pytest.mark.parametrize(
    ("membership", "files", "room"),
    [
        (VERSION_2, group("job/step"), 9000),
        (VERSION_2, group("job/step", most=2000, high=1000), 750),
        (VERSION_2, group("job/step", most=2000) | group("job", high=800), 550),
        (VERSION_2, group("job/step", high=100), 0),
        (VERSION_1, {"memory/memory.limit_in_bytes": 70, "memory/memory.usage_in_bytes": 30}, 40),
    ],
)
def test_the_tightest_group_limits_the_memory(machine, membership, files, room):
    machine(membership, files)
    assert resources.available_memory() == room
