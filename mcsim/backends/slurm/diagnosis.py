"""Why jobs gave no results, and what to do about it, from the ends of their logs."""

import re
from contextlib import suppress
from pathlib import Path

from mcsim.backends.slurm.folder import NEVER_STARTED, JobFolder
from mcsim.core.text import printable
from mcsim.core.trouble import AT_A_LIMIT, DISK_FULL, NO_FILE_SERVER, NO_MEMORY, kind_in
from mcsim.execution.installation import CHANGED

_LOGS_READ, _BYTES_READ, _LONGEST_QUOTE = 30, 3000, 200
_PLAIN_CANCEL = re.compile(r".*CANCELLED AT \S+( DUE to SIGNAL [\w ]+)? \*\*\*", re.IGNORECASE)
_REMEDIES = {
    DISK_FULL: "Free some space, or use keep=summary in another folder",
    NO_MEMORY: "Raise cluster.mem_per_cpu, or cluster.driver_mem for the driver",
    NO_FILE_SERVER: "Wait until it is back, or --exclude the node in cluster.directives",
    AT_A_LIMIT: "Lower cluster.workers or cluster.cores",
}
#: What a log may say, and what that means. Those that are routine in a healthy study come last.
_CAUSES = {
    "cannot join": "workers cannot reach the scheduler. Set cluster.interface, or use "
    "cluster=slurm_array",
    r"(?i)oom[-_ ]kill|out.of.memory|exceeded.*memory": f"{NO_MEMORY}. {_REMEDIES[NO_MEMORY]}",
    r"(?i)python[\d.]*: (no such file|not found|bad interpreter|error while loading)|"
    "No module named '?mcsim|GLIBC|Exec format error": "Python or mcsim does not start on the "
    "nodes. Install it where they see it, or set cluster.modules",
    r"(?i)module: command not found|unable to locate a modulefile|Lmod has detected": "a module "
    "does not load. Check cluster.modules",
    "Illegal instruction": "a library was built for another processor. Reinstall it on a node",
    "at the submit limit": "you may queue no more jobs. Let your others end, or use cluster.nodes",
    "stored nothing within": "a unit of work outlasts the time limit. Raise cluster.time, or set "
    "time_limit if a replication hangs",
    "no driver is running": "workers find no driver. See its log, or use cluster=slurm_array",
    "(?i)DUE TO TIME LIMIT|near the time limit": "jobs reach their time limit first. Raise "
    "cluster.time and cluster.driver_time, or set time_limit if a replication hangs",
    "(?i)DUE TO PREEMPTION|DUE TO JOB REQUEUE": "jobs are preempted or requeued first. Try another "
    "cluster.partition or cluster.qos",
    "could not join": "workers reach the scheduler, but cannot join it. Check "
    "cluster.worker_interface, or use cluster=slurm_array",
    "(?i)DUE TO NODE FAILURE": "nodes fail. Leave them out, with --exclude in cluster.directives",
    "CANCELLED AT": "jobs were cancelled from outside, as by scancel",
}


def cause_in(message: str) -> str:
    """Leave out the advice to resume, so that a remedy can take its place."""
    return message.partition(". Finished work is kept")[0]


def with_remedy(cause: str) -> str:
    kind = next((kind for kind in _REMEDIES if kind in cause), None) or kind_in(cause)
    return f"{cause}. {_REMEDIES[kind]}" if kind and _REMEDIES[kind] not in cause else cause


def _ends_of_logs(folder: JobFolder, since: float) -> dict[Path, str]:
    """The latest first."""
    ends = {}
    with suppress(OSError):
        dated = sorted((path.stat().st_mtime, path) for path in folder.logs.iterdir())
        recent = [path for date, path in dated if date >= since - 1]
        # If no job has written since then, the earlier ones of this submission must tell.
        recent = recent or [path for date, path in dated if date >= folder.opened_at]
        for path in recent[: -_LOGS_READ - 1 : -1]:
            with path.open("rb") as file:
                file.seek(max(path.stat().st_size - _BYTES_READ, 0))
                ends[path] = file.read().decode(errors="replace").strip()
            if path.name.startswith("worker"):  # That is how a driver lets its workers go.
                ends[path] = _PLAIN_CANCEL.sub("", ends[path]).strip()
    return ends


def diagnose(folder: JobFolder, since: float = 0.0) -> str:
    """Return a cause and its remedy, from the logs written `since` some time."""
    if not (ends := _ends_of_logs(folder, max(since, folder.opened_at))):
        return (
            "no job left a log. Either none has started, or the nodes cannot write to this folder"
        )
    text = "\n".join(ends.values())
    if refused := re.search(f"{NEVER_STARTED}.*", text):
        return printable(f"{refused[0]}. Change what the profile asks for, or ask the site")
    errors = re.findall(r"^mcsim: error: (?!the jobs keep)(.*)", text, re.MULTILINE)
    if own := next((e for e in errors if CHANGED in e or with_remedy(e) != e), None):
        return printable(with_remedy(cause_in(own)))
    causes = (cause for words, cause in _CAUSES.items() if re.search(words, text))
    if (not errors or "cannot join" in text) and (cause := next(causes, None)):
        return cause
    if kind := kind_in(text):
        return with_remedy(kind)
    path = next((path for path, end in ends.items() if not errors or errors[0] in end), folder.logs)
    if last := errors[0] if errors else ends[path].rpartition("\n")[2]:
        doubt = "" if errors else " A job may have been killed, as for lack of memory."
        return printable(f'the last words were "{last[:_LONGEST_QUOTE]}".{doubt} See {path}')
    return (
        "jobs end without a word. Check cluster.setup, the memory limit and whether someone "
        f"cancels them; see {folder.logs}"
    )
