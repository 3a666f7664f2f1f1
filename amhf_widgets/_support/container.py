"""The limits that Linux's control groups put on this process, as in a container, on a hub or in a batch job."""

import contextlib
import math
from collections.abc import Iterator
from pathlib import Path

_PROCESS = Path("/proc/self")


def cpu_quota() -> float:
    """How many processors' worth of time is allowed. Infinite if there is no quota."""
    quota = math.inf
    for version, folder in _groups("cpu"):
        names = ["cpu.max"] if version == 2 else ["cpu.cfs_quota_us", "cpu.cfs_period_us"]
        with contextlib.suppress(OSError, ValueError):  # no quota reads "max", or −1
            allowed, period = (int(word) for name in names for word in (folder / name).read_text().split())
            if allowed > 0 and period > 0:
                quota = min(quota, allowed / period)
    return quota


def free_memory() -> float:
    """The bytes left under the tightest limit, which other kernels and the server share. Infinite if there is none."""
    free = math.inf
    for version, folder in _groups("memory"):
        limit, usage, prefix = (
            ("memory.max", "memory.current", "")
            if version == 2
            else ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_")
        )
        left = math.inf
        with contextlib.suppress(OSError, ValueError):  # each figure that can be read refines the last
            left = int((folder / limit).read_text())
            left -= int((folder / usage).read_text())
            counts = dict(line.split() for line in (folder / "memory.stat").read_text().splitlines())
            # Cached files count as used, but give way when memory is needed.
            left += sum(int(counts.get(f"{prefix}{kind}_file", 0)) for kind in ("active", "inactive"))
        free = min(free, max(left, 0))
    return free


def _groups(controller: str) -> Iterator[tuple[int, Path]]:
    """The version and folder of the process's group, and of each one above it, since their limits all apply."""
    with contextlib.suppress(OSError, ValueError):
        memberships = [line.split(":", 2) for line in (_PROCESS / "cgroup").read_text().splitlines()]
        places = {name: Path(place) for _, names, place in memberships for name in names.split(",")}
        for line in (_PROCESS / "mountinfo").read_text(errors="replace").splitlines():
            _, _, _, root, mount, *_, kind, _, options = line.split(" ")
            if kind == "cgroup2" or (kind == "cgroup" and controller in options.split(",")):
                place = places.get("" if kind == "cgroup2" else controller, Path(root))
                # A container is often shown only its own branch, under the host's name for it or under none.
                inner = place.relative_to(root) if place.is_relative_to(root) and ".." not in place.parts else Path()
                for level in (inner, *inner.parents):
                    yield 2 if kind == "cgroup2" else 1, mount / level
