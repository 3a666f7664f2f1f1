"""A container's limits, read from made-up control groups."""

import os
import threading
import time

import pytest

import amhf_widgets as amhf
from amhf_widgets._support import container
from amhf_widgets._support.memory import available
from amhf_widgets._support.progress import cores

V2 = "/ {}/two rw,nosuid shared:9 - cgroup2 cgroup2 rw"
V1 = "/ {}/one rw - cgroup cgroup rw,cpu,cpuacct,memory"
DOCKER = V1.replace("/ ", "/docker/abc ", 1)


@pytest.fixture
def contain(tmp_path, monkeypatch):
    monkeypatch.setattr(container, "_PROCESS", tmp_path)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)

    def lay_out(membership, mounts, files):
        lines = ["/ / rw - ext4 /dev/sda rw", *(mount.format(tmp_path) for mount in mounts)]
        process = {"cgroup": membership, "mountinfo": "".join(f"30 23 0:26 {line}\n" for line in lines)}
        for name, text in (process | files).items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{text}".strip() + "\n")

    return lay_out


def quota(folder, microseconds):
    return {f"{folder}/cpu.cfs_quota_us": microseconds, f"{folder}/cpu.cfs_period_us": 100000}


@pytest.mark.parametrize(
    ("membership", "mounts", "files", "expected"),
    [
        ("0::/", [V2], {"two/cpu.max": "200000 100000"}, 2),
        ("0::/", [V2], {"two/cpu.max": "10000 100000"}, 1),
        ("0::/", [V2], {"two/cpu.max": "max 100000"}, 64),
        ("0::/", [V2], {"two/cpu.max": "9900000 100000"}, 64),
        ("0::/../outside", [V2], {"two/cpu.max": "200000 100000"}, 2),
        ("0::/pod/user", [V2], {"two/pod/cpu.max": "125000 50000", "two/pod/user/cpu.max": "max 100000"}, 3),
        ("0::/pod/user", [V2], {"two/pod/cpu.max": "8 1", "two/pod/user/cpu.max": "4 1", "two/x/cpu.max": "1 1"}, 4),
        ("3:cpuset:/x\n2:cpu,cpuacct:/a/b\n0::/", [V1, V2], quota("one/a", 300000) | quota("one/a/b", -1), 3),
        ("2:cpu,cpuacct:/docker/abc", [DOCKER], quota("one", 200000), 2),
        ("2:cpu,cpuacct:/docker/abc/job", [DOCKER], quota("one", 500000) | quota("one/job", 100000), 1),
        ("nonsense", [V2], {}, 64),
        ("0::/", [V2], {"two/cpu.max": "1 0"}, 64),
    ],
)
def test_workers_are_counted_by_the_tightest_quota(contain, membership, mounts, files, expected):
    contain(membership, mounts, files)
    assert cores() == expected


def test_a_system_without_control_groups_has_no_limits(contain):
    assert cores() == 64
    assert available() > 1e8


@pytest.mark.slow
def test_a_sweep_keeps_to_the_quota(contain):
    contain("0::/", [V2], {"two/cpu.max": "100000 100000"})
    threads = amhf.sweep(lambda k: time.sleep(0.01) or str(threading.get_ident()), {"k": range(8)})
    assert len(set(threads["value"].values)) == 1


@pytest.mark.parametrize(
    ("membership", "mount", "folder", "limit", "usage", "stat", "none"),
    [
        ("0::", V2, "two", "max", "current", "active_file 10000000\ninactive_file 20000000", "max"),
        ("4:memory:", V1, "one", "limit_in_bytes", "usage_in_bytes", "total_inactive_file 30000000", 2**63 - 4096),
    ],
)
def test_memory_is_what_the_whole_container_has_left(contain, membership, mount, folder, limit, usage, stat, none):
    files = {f"memory.{limit}": 10**9, f"memory.{usage}": 93 * 10**7, "memory.stat": stat, f"me/memory.{limit}": none}
    contain(f"{membership}/pod/me", [mount], {f"{folder}/pod/{name}": text for name, text in files.items()})
    assert available() == 1e8
    with pytest.raises(amhf.AmhfError, match=r"0\.10 GB is free"):
        amhf.sweep(lambda k: k, {"k": range(10**6)})
