"""How much memory this process may use."""

import contextlib
import functools
import math
import sys
from collections.abc import Callable, Iterator
from pathlib import Path, PurePosixPath

import psutil

_LIMIT_FILES = {"cgroup": "memory.limit_in_bytes", "cgroup2": "memory.max"}


def _control_groups(proc: Path) -> Iterator[Path]:
    """The limit files of this process's control groups and of their parents, whose limits bind it too."""
    groups = {}
    for line in (proc / "cgroup").read_text().splitlines():
        _, controllers, group = line.split(":", 2)
        if not controllers:
            groups["cgroup2"] = PurePosixPath(group)
        elif "memory" in controllers.split(","):
            groups["cgroup"] = PurePosixPath(group)
    for line in (proc / "mountinfo").read_text(errors="replace").splitlines():
        mount, _, system = line.partition(" - ")
        kind = system.partition(" ")[0]
        if kind in groups:
            root, place = mount.split()[3:5]
            # A container sees its own group at the top of the mount.
            inner = groups[kind].relative_to(root) if groups[kind].is_relative_to(root) else PurePosixPath()
            for level in (inner, *inner.parents):
                yield Path(place, level, _LIMIT_FILES[kind])


@functools.cache
def container_limit(proc: Path = Path("/proc/self")) -> float:
    """The limit that a container or a batch scheduler has set, in bytes."""
    limit = math.inf
    with contextlib.suppress(OSError, ValueError):  # only Linux has control groups
        for file in _control_groups(proc):
            with contextlib.suppress(OSError, ValueError):  # no file, or "max"
                limit = min(limit, int(file.read_text()))
    return limit


def usable() -> tuple[float, str]:
    """The bytes that new work may take, and what sets that bound, as in "this machine has"."""
    held = psutil.Process().memory_info()
    bounds = {
        "this machine has": psutil.virtual_memory().total,
        "the limit of this container or job leaves": container_limit() - held.rss,
    }
    if sys.platform != "win32":
        import resource

        for name, kind, mapped in (
            ("ulimit -v", resource.RLIMIT_AS, held.vms),
            ("ulimit -d", resource.RLIMIT_DATA, getattr(held, "data", held.rss)),
        ):
            limit = resource.getrlimit(kind)[0]
            if limit != resource.RLIM_INFINITY:
                bounds[f"`{name}` leaves"] = limit - mapped
    tightest = min(bounds, key=bounds.__getitem__)
    return max(0, bounds[tightest]), tightest


def in_words(size: float, rounded: Callable[[float], int] = round) -> str:
    size = min(size, 1e30)
    return (
        f"{rounded(10 * size / 2**30) / 10:,.1f} GiB" if size >= 2**30 else f"{rounded(size / 2**20):,} MiB"
    )
