"""Refusing a study that cannot fit, before any time is spent on it."""

import os
import sys
from contextlib import suppress
from pathlib import Path

from netrisk import notes
from netrisk.engine.blocks import available_threads
from netrisk.errors import InputError, require_whole

# Rounded from the peaks of `netrisk bench`. A link's share includes the graph and the result's layers.
_PROGRAM_BYTES = 350_000_000
_SITE_BYTES = 900
_LINK_BYTES = 1600
_THREAD_SITE_BYTES = 700
_GROUP_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def needed_bytes(sites: int, links: int, threads: int) -> int:
    """Roughly the process's peak: program, graph, model, and each thread's block. Trials do not count."""
    return _PROGRAM_BYTES + sites * (_SITE_BYTES + threads * _THREAD_SITE_BYTES) + links * _LINK_BYTES


def usable_bytes() -> float:
    """The least of the machine's, the container's and the process's memory. Infinite if none is known."""
    limits = [float("inf")]
    if sys.platform != "win32":
        import resource

        limits.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
        limits += [limit for limit in resource.getrlimit(resource.RLIMIT_AS)[:1] if limit > 0]
    for path in _GROUP_LIMITS:
        with suppress(OSError, ValueError):
            limits.append(int(Path(path).read_text()))
    return min(limits)


def checked_threads(asked: int | None) -> int | None:
    """The user's ``threads``, which may be None."""
    if asked is None:
        return None
    require_whole("threads", asked, 1, 4096, floats=True)
    return int(asked)


def threads_that_fit(sites: int, links: int, asked: int | None) -> int:
    """Those ``asked`` for, or one for each core that there is memory for. Raises if they do not fit."""
    usable, cores = usable_bytes(), available_threads()
    fitting = (count for count in range(cores, 1, -1) if needed_bytes(sites, links, count) <= usable)
    threads = asked or next(fitting, 1)
    if (needed := needed_bytes(sites, links, threads)) > usable:
        alone = needed_bytes(sites, links, 1)
        cure = f"On one thread it needs {alone / 1e9:,.1f} GB: lower --threads."
        raise InputError(
            f"The study needs about {needed / 1e9:,.1f} GB of memory for {sites:,} sites and {links:,} links "
            f"on {threads} threads, and there is {usable / 1e9:,.1f} GB. "
            + (cure if alone <= usable else "Use a larger machine, or make fewer links fragile with `where`.")
        )
    if not asked and threads < cores:
        notes.warn(f"There is memory for only {threads} of the {cores} cores. That changes no result.")
    return threads
