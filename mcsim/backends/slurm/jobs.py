"""What a job's state and reason mean. One that is unknown here is never taken for its end."""

import re
from dataclasses import dataclass

#: In a federation, the state of a job's other copies once a cluster has started it.
ELSEWHERE = "REVOKED"
_ENDED = {
    *("COMPLETED", "CANCELLED", "FAILED", "TIMEOUT", "PREEMPTED", "NODE_FAIL", "BOOT_FAIL"),
    *("DEADLINE", "OUT_OF_MEMORY"),
}
_ENDING = {"COMPLETING", "STAGE_OUT"}
_STUCK = {"STOPPED", "SPECIAL_EXIT", "REQUEUE_HOLD", "RESV_DEL_HOLD"}
#: The job is held, or is itself over or under a limit, whatever else runs.
_NEVER = re.compile(
    r"JobH[eo]ld\w*|.*\bheld\b.*|DependencyNeverSatisfied|ReservationDeleted|Invalid\w+|"
    r"\w+NotAllowed|BadConstraints|MaxMemPerLimit|Partition(TimeLimit|Config)|QOSMin\w+|"
    r"(QOS|Assoc)Max\w+Per(Job|Node)(Limit)?"
)
#: Each lasts until the site acts: a partition or its nodes are down, or an allowance is used up.
_DOUBTFUL = re.compile(r"Partition(NodeLimit|Down|Inactive)|(QOS|Assoc)Grp\w+(?<!Run)Minutes\w*")


@dataclass(frozen=True)
class Job:
    """`place` is its nodes, or why it waits."""

    id: str
    role: str
    state: str
    place: str
    script: str

    def __str__(self) -> str:
        return f"job {self.id} is {self.state} {self.place}".strip()

    @property
    def number(self) -> str:
        """That of the whole array."""
        return self.id.partition("_")[0]

    @property
    def is_alive(self) -> bool:
        return self.state not in _ENDED | _ENDING

    @property
    def is_gone(self) -> bool:
        return self.state in _ENDED

    @property
    def _reason(self) -> str:
        """Names of nodes may follow a comma."""
        return self.place.strip("()").partition(",")[0] if self.state == "PENDING" else ""

    @property
    def is_stuck(self) -> bool:
        return self.state in _STUCK or bool(_NEVER.fullmatch(self._reason))

    @property
    def may_be_stuck(self) -> bool:
        return bool(_DOUBTFUL.fullmatch(self._reason))
