"""How many CPUs this process may use."""

import math
import os
import re
from pathlib import Path


def usable_cpus() -> int:
    """The CPUs that this process may run on, within any cgroup quota."""
    allowed = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    quota = cgroup_quota(Path("/proc/self/cgroup"), Path("/sys/fs/cgroup"))
    return max(1, int(min(allowed or 1, quota)))


def cgroup_quota(membership: Path, mount: Path) -> float:
    """The tightest CPU quota on this process's cgroup or any above it, in version 1 or 2."""
    quota = math.inf
    for line in _text(membership).splitlines():
        _, controllers, group = line.split(":", 2)
        if controllers and "cpu" not in controllers.split(","):
            continue
        names = ("cpu.cfs_quota_us", "cpu.cfs_period_us") if controllers else ("cpu.max",)
        own = Path(group.lstrip("/"))
        for folder in (own, *own.parents):
            text = " ".join(_text(mount / controllers / folder / name) for name in names)
            if match := re.fullmatch(r"(\d+)\s+(\d+)\s*", text):
                quota = min(quota, int(match[1]) / int(match[2]))
    return quota


def _text(path: Path) -> str:
    try:
        return path.read_text()
    except OSError:
        return ""
