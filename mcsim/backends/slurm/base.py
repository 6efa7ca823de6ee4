"""What the two SLURM back ends share."""

from pathlib import Path

from mcsim.backends.slurm.folder import JobFolder
from mcsim.config.clusters import Site, parse_time
from mcsim.core.exceptions import RunError
from mcsim.execution.backend import Backend
from mcsim.execution.progress import Progress
from mcsim.execution.stalls import stalls_in

_WEEK = 7 * 86400.0


class SiteBackend(Backend):
    """Its jobs belong to the folder `out`. A driver job finds that opened, and maybe in use."""

    def __init__(self, site: Site, out: Path, in_driver_job: bool = False) -> None:
        super().__init__()
        self.site, self.folder, self.in_driver_job = site, JobFolder(out), in_driver_job
        self.workers, self._is_open = site.workers, in_driver_job
        self._stalled: set[str] = set()
        limits = (parse_time("time", limit) for limit in (site.time, site.driver_time or site.time))
        self.longest_unit = min(self.longest_unit, min(filter(None, limits)) / 8)
        if in_driver_job:  # It waits for any other run, and renews itself meanwhile.
            self.claim_patience, self.is_resuming = _WEEK, True

    @property
    def has_only_waited(self) -> bool:
        """Whether its jobs have been pending all along."""
        return False

    def prepare(self) -> None:
        if not self._is_open:
            self.folder.check_idle()

    def open_folder(self) -> None:
        if not self._is_open:
            self.folder.open(self.site)
            self._is_open = True
        if not self.in_driver_job:
            self.enter_context(self.folder.marked_in_use())

    def check_not_stopped(self) -> None:
        self.folder.renew_mark()
        for process, text in stalls_in(self.folder.out).items():
            if process not in self._stalled:  # Its own warning went to a worker's log.
                self._stalled.add(process)
                Progress().say(f"warning: {text}")
        if reason := self.folder.stopped_because():
            raise RunError(reason)
