"""How many nodes there is memory for. oxidd aborts when an allocation fails, and a container kills, so ask first."""

from __future__ import annotations

import contextlib
import functools
import math
import mmap
import os
import re
from collections.abc import Iterator
from pathlib import Path, PurePosixPath
from typing import NamedTuple

from glsymbolic.diagram.arrays import too_many_nodes
from glsymbolic.errors import TooLargeError

MAX_NODES = 1 << 30
_BYTES_PER_NODE = 80  # the node, its share of the unique table while that doubles, and of the apply cache
_BYTES_PER_MANAGER = 160 << 20  # addresses for its two threads, each with a stack and an arena; little is ever used
_STACK_BYTES = 16 << 20  # the part of those that is writable from the start
_FEW_NODES = 1 << 17  # a few megabytes, which are not worth reading a container's files for
_PROCESS = Path("/proc/self")


class _Files(NamedTuple):
    """Where a control group, Linux's means of limiting a container, keeps its figures."""

    limits: tuple[str, ...]  # past memory.high a process is not killed, but slowed almost to a halt
    usage: str
    cache: tuple[str, ...]  # the lines of memory.stat for cached files, which the system frees before it kills


_VERSIONS = {
    "cgroup": _Files(("memory.limit_in_bytes",), "memory.usage_in_bytes", ("total_active_file", "total_inactive_file")),
    "cgroup2": _Files(("memory.max", "memory.high"), "memory.current", ("active_file", "inactive_file")),
}


def affordable(capacity: int, promised: int = 0) -> int:
    """The capacity, halved until there is memory for it, and for the nodes that other managers are ``promised``."""
    capacity = min(capacity, MAX_NODES)
    room = _room() - promised * _BYTES_PER_NODE if capacity > _FEW_NODES else math.inf
    while capacity:
        with contextlib.suppress(OSError, MemoryError):
            if capacity * _BYTES_PER_NODE <= room:
                # `ulimit -v` counts all addresses, and `ulimit -d` only those that are private and writable.
                mmap.mmap(-1, capacity * _BYTES_PER_NODE + _BYTES_PER_MANAGER).close()
                mmap.mmap(-1, (capacity + promised) * _BYTES_PER_NODE + _STACK_BYTES, access=mmap.ACCESS_COPY).close()
                break
        capacity //= 2
    return capacity


def require_room(nodes: int, node_limit: int) -> None:
    """Refuse arrays of so many nodes, if they are past the limit or there is no memory for them."""
    if nodes > node_limit:
        raise too_many_nodes(node_limit)
    half = nodes // 2  # arrays, with their working copies, take half of what a manager does
    if half > _FEW_NODES and affordable(half) < half:
        raise out_of_memory(nodes)


def out_of_memory(capacity: int) -> TooLargeError:
    return TooLargeError(
        f"there is not enough memory for a decision diagram of {capacity:,} nodes",
        "for a probability, let assess() sample it",
    )


def _room() -> float:
    """In bytes: the machine's memory, or what is left in the tightest control group around this process."""
    installed = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") if hasattr(os, "sysconf") else math.inf
    return min([installed, *(_left_in(folder, files) for folder, files in _groups(_PROCESS))])


def _left_in(folder: Path, files: _Files) -> float:
    usage, *given = ("".join(_lines(folder / name)) for name in (files.usage, *files.limits))
    limits = [int(limit) for limit in given if limit.isdecimal()]  # not "max", nor a missing file
    if not limits:
        return math.inf
    stat = (line.partition(" ") for line in _lines(folder / "memory.stat"))
    cached = sum(int(amount) for name, _, amount in stat if name in files.cache)
    return min(limits) - max(int(usage or 0) - cached, 0)


@functools.cache
def _groups(process: Path) -> list[tuple[Path, _Files]]:
    """The folder of the process's own group, and of each group around it that can be seen from here."""
    own = {}
    for line in _lines(process / "cgroup"):
        _, controllers, path = line.split(":", 2)
        if not controllers or "memory" in controllers.split(","):
            own["cgroup" if controllers else "cgroup2"] = PurePosixPath(path)
    groups = []
    for kind, root, top in _mounts(process):
        if kind in own:
            # A container is often shown only its own part of the tree, under a path that does not match.
            inside = own[kind].is_relative_to(root) and ".." not in own[kind].parts
            below = own[kind].relative_to(root) if inside else PurePosixPath()
            groups += [(Path(top, folder), _VERSIONS[kind]) for folder in (below, *below.parents)]
    return groups


def _mounts(process: Path) -> Iterator[tuple[str, str, str]]:
    """Each mounted file system's kind, the part of it that is shown, and where."""
    for line in _lines(process / "mountinfo"):
        place, _, system = line.partition(" - ")
        root, top = (re.sub(r"\\([0-7]{3})", lambda code: chr(int(code[1], 8)), path) for path in place.split(" ")[3:5])
        yield system.partition(" ")[0], root, top


def _lines(path: Path) -> list[str]:
    try:
        return [os.fsdecode(line) for line in path.read_bytes().splitlines()]
    except OSError:
        return []
