"""The limits that Linux control groups set, in a container or under a scheduler such as Slurm.

A process is bound by its own group and by every group above it, in either version of the interface.
"""

import math
import re
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path

_PROCESS = Path("/proc/self")
# For versions 2 and 1: the file with the limit, and the fields of memory.stat that cannot be reclaimed.
_MEMORY = {"memory.max": ("anon", "shmem"), "memory.limit_in_bytes": ("total_rss", "total_shmem")}


@cache
def _groups(controller: str, process: Path) -> list[Path]:
    """The folders of the process's group and of those above it, as far as they are mounted."""
    folders = []
    with suppress(OSError, ValueError):
        lines = [line.split(":", 2) for line in (process / "cgroup").read_text().splitlines()]
        own = {name: Path(path) for _, names, path in lines for name in names.split(",")}
        for mount in (process / "mountinfo").read_text().splitlines():
            fields = [re.sub(r"\\(\d{3})", lambda code: chr(int(code[1], 8)), field) for field in mount.split(" ")]
            root, point, kind, options = fields[3], Path(fields[4]), fields[-3], fields[-1].split(",")
            name = "" if kind == "cgroup2" else controller if kind == "cgroup" and controller in options else None
            if name in own:
                below = own[name].relative_to(root) if own[name].is_relative_to(root) else Path()
                folders += [point / part for part in (below, *below.parents)]
    return folders


def memory_headrooms() -> Iterator[int]:
    """For each group with a limit, the bytes that are left under it."""
    for folder in _groups("memory", _PROCESS):
        for limit, fields in _MEMORY.items():
            with suppress(OSError, ValueError):
                most = int((folder / limit).read_text())
                used = dict(line.split() for line in (folder / "memory.stat").read_text().splitlines())
                yield most - sum(int(used.get(field, 0)) for field in fields)


def cpu_quota() -> float:
    """The tightest quota of CPU time, in cores."""
    quotas = [math.inf]
    for folder in _groups("cpu", _PROCESS):
        for files in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):
            with suppress(OSError, ValueError, ZeroDivisionError):
                quota, period = map(int, " ".join((folder / name).read_text() for name in files).split())
                quotas += [quota / period] * (quota > 0)
    return min(quotas)
