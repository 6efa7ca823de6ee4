"""What a study has cost and will cost, and how well its jobs fit it, as lines of `status`."""

import math
from collections.abc import Sequence

from mcsim.backends.slurm.usage import Usage
from mcsim.execution.plan.pace import Arrival
from mcsim.execution.progress import hours_for

Lines = list[tuple[str, str]]

_ROOM = 1.3  # A request that fits has this much of the peak.


def core_hours(used: float, needed: float, limit: float | None) -> str:
    parts = [f"{hours_for(used)} core-hours used"]
    if needed > 0:
        parts.append(f"about {hours_for(needed)} still needed")
    if limit is not None:
        parts.append(f"it stops at {limit:g}")
    return "; ".join(parts)


def allocation(usages: Sequence[Usage], arrivals: Sequence[Arrival] | None) -> str:
    """`arrivals` are None for a command of several studies, whose units lie in many stores."""
    given = sum(usage.core_seconds for usage in usages)
    text = f"{hours_for(given)} core-hours in this submission's jobs"
    if arrivals is None or not given:
        return text
    since = min(usage.start for usage in usages)
    computed = sum(arrival.seconds for arrival in arrivals if arrival.time > since)
    return f"{text}, of which {min(computed / given, 1):.0%} computed results"


def _fitting(megabytes: float) -> str:
    return f"{100 * math.ceil(_ROOM * megabytes / 100)}M"


def memory(usages: Sequence[Usage], peak: float) -> Lines:
    """`peak` is that of any one process that computed, and each core of a job runs one."""
    lines = []
    drivers = [usage for usage in usages if usage.role == "driver"]
    workers = [usage for usage in usages if usage.role != "driver"]
    if peak and (usage := next(iter(workers or drivers), None)) and usage.memory:
        # In one allocation, the driver shares a node with workers.
        beside = 0 if workers else max(each.peak for each in drivers)
        on_node = peak * usage.cores + beside
        line = f"mem: {_fitting(on_node)}"
        if usage.is_per_cpu:
            line = f"mem_per_cpu: {_fitting(on_node / usage.cores)}"
        text = f"a worker took up to {peak:,.0f} MB of its {usage.memory / usage.cores:,.0f} MB"
        lines.append(("memory", f"{text}; `{line}` would fit"))
    if (
        workers
        and (usage := max(drivers, key=lambda each: each.peak, default=None))
        and usage.memory
    ):
        text = f"the driver has taken up to {usage.peak:,.0f} MB of its {usage.memory:,.0f} MB"
        lines.append(("memory", f"{text}; `driver_mem: {_fitting(usage.peak)}` would fit that"))
    return lines
