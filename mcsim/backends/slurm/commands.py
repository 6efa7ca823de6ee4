"""Calls SLURM's commands, all in one way: in a clean environment, and again after a time-out."""

import os
import random
import re
import shutil
import subprocess
import threading
import time
from collections.abc import Callable, Collection
from dataclasses import dataclass, field

from mcsim.core.exceptions import InputError, RunError

#: These would change what a command means, or at which cluster it is aimed. An enclosing job's
#: would pass for requests. Those stay by which a command finds its controller and proves who it is.
_INHERITED = re.compile(
    r"SLURM_(?!CONF|JWT|SACK|AUTH|TLS|CERT)|SRUN_|SQUEUE_|SCANCEL_|SCONTROL_|SBATCH_"
)
#: Where a script does not set these options, the site's SBATCH_ variables may.
SITE_DEFAULTS = ("account", "partition", "qos", "reservation", "constraint", "wckey", "clusters")
_PASSING = re.compile(
    r"timed out|unable to contact|temporarily|zero bytes|connection (refused|reset|failure)|"
    r"transport endpoint|standby mode|authentication error|munge|unexpected message|"
    r"i/o error|try again|rate limit",
    re.IGNORECASE,
)
#: The second is also said of other limits, but then after their names.
_SUBMIT_LIMIT = re.compile(r"(Max|Grp)Submit|\A(?!.*(QOS|Assoc)[A-Z]).*job submit limit", re.DOTALL)
_LONGEST_CALL, _LONGEST_PAUSE = 120.0, 30.0


class Refused(RunError):
    """A SLURM command failed. The text is SLURM's own."""


class Unanswered(Refused):
    """The controller stayed out of reach. The command may have had its effect all the same."""


class AtLimit(Refused):
    """The user may queue no more jobs for now."""


def is_available(command: str = "squeue") -> bool:
    return shutil.which(command) is not None


def require(command: str) -> None:
    if not is_available(command):
        raise InputError(
            f"{command} was not found, so SLURM cannot be used here. Go to a login node, or use "
            "`mcsim run` with cluster=local."
        )


def _call_once(command: tuple[str, ...], defaults: Collection[str]) -> str:
    kept = {f"SBATCH_{option.upper()}" for option in defaults}
    environment = {k: v for k, v in os.environ.items() if k in kept or not _INHERITED.match(k)}
    try:
        done = subprocess.run(
            command,
            capture_output=True,
            stdin=subprocess.DEVNULL,
            env=environment,
            start_new_session=True,
            timeout=_LONGEST_CALL,
        )
    except subprocess.TimeoutExpired:
        raise Unanswered(f"{command[0]} timed out after {_LONGEST_CALL:.0f} s") from None
    except (FileNotFoundError, PermissionError):
        raise Refused(f"{command[0]} was not found on this node") from None
    if done.returncode:
        text = os.fsdecode(done.stderr or done.stdout).strip()
        passes = done.returncode < 0 or _PASSING.search(text)
        kind = AtLimit if _SUBMIT_LIMIT.search(text) else Unanswered if passes else Refused
        raise kind(f"{command[0]} failed with status {done.returncode}:\n{text}")
    return os.fsdecode(done.stdout)


@dataclass
class Caller:
    """It waits `patience` seconds for a controller to answer, or until `is_done` is set."""

    patience: float = 120.0
    is_done: threading.Event = field(default_factory=threading.Event)

    def __call__(
        self,
        *command: str,
        defaults: Collection[str] = (),
        answer_by_looking: Callable[[], str | None] = lambda: None,
    ) -> str:
        """Before another try, `answer_by_looking` may find that the last one had its effect."""
        deadline, pause = time.monotonic() + self.patience, 1.0
        while True:
            try:
                return _call_once(command, defaults)
            except Unanswered:
                # At random, or the tasks of an array would all come back at the same moment.
                is_done = self.is_done.wait(pause * random.SystemRandom().uniform(1, 1.5))
                if answer := answer_by_looking():
                    return answer
                if is_done or time.monotonic() + pause > deadline:
                    raise
            pause = min(2 * pause, _LONGEST_PAUSE)
