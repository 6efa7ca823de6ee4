"""Tries a site with a few short jobs, and says how to use it."""

import fcntl
import json
import math
import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any, Literal, NamedTuple

from mcsim.backends.slurm import probe, scripts
from mcsim.backends.slurm.commands import Refused
from mcsim.backends.slurm.diagnosis import diagnose
from mcsim.backends.slurm.folder import JobFolder
from mcsim.backends.slurm.ledger import FRUITLESS
from mcsim.backends.slurm.submission import job_scripts
from mcsim.config.clusters import Slurm, parse_time
from mcsim.plugins.isolation.r.process import release_of_r

_SHORT_JOB = "00:10:00"


class Finding(NamedTuple):
    subject: str
    verdict: Literal["ok", "warning", "FAILED", "unknown"]
    text: str


def _in_a_line(error: object) -> str:
    return " ".join(str(error).split())


def _seconds(limit: str) -> float:
    """To SLURM, 0 means no limit."""
    return parse_time("time", limit) or math.inf


def _smallest(site: Slurm, patience: float) -> Slurm:
    """Only the driver may last long, since it waits for a worker's turn."""
    waiting = str(math.ceil(patience / 60) + 1)
    limit = min(site.time, _SHORT_JOB, key=_seconds)
    driver_time = min(site.driver_time or site.time, waiting, key=_seconds)
    nodes = site.nodes and min(site.nodes, 2)
    return replace(
        site, time=limit, driver_time=driver_time, workers=nodes or 1, cores=1, nodes=nodes
    )


def _about_r(on_nodes: str | None, here: str | None) -> Finding:
    if on_nodes == here:
        return Finding(
            "R",
            "ok",
            f"the nodes run the same, {here}" if here else "there is none; only R code needs it",
        )
    if on_nodes is None:
        remedy = "For R code, add it to the profile's `modules`"
        return Finding(
            "R", "warning", f"this machine has R {here}, and the nodes have none. {remedy}"
        )
    remedy = "For R code, load the same in both places"
    return Finding(
        "R", "warning", f"the nodes have R {on_nodes}, and this machine {here or 'none'}. {remedy}"
    )


@dataclass
class Examination:
    """After `findings`, `back_ends` has those that work, the better first."""

    site: Slurm
    folder: JobFolder
    patience: float
    back_ends: list[str] = field(default_factory=list)

    def _report(self, name: str) -> dict[str, Any] | None:
        with suppress(FileNotFoundError):
            return json.loads((self.folder.path / f"{name}.json").read_text())
        return None

    def _submit(self) -> Iterator[Finding]:
        """The profile's own sizes are tried on sbatch, and the smallest are run."""
        folder, site, small = self.folder, self.site, _smallest(self.site, self.patience)
        for name, text in job_scripts(site, folder.out).items():
            folder.queue.try_out(folder.write(name, text))
        folder.save(probe.SITE, small)
        driver, task = (scripts.python(probe.__name__, folder.out, r) for r in ("driver", "task"))
        script = folder.write(scripts.DRIVER, scripts.driver_script(small, folder.path, driver))
        yield Finding("submission", "ok", f"job {folder.queue.submit(script)}")
        script = folder.write(
            scripts.ARRAY, scripts.render(small, folder.path, "task", task, array="0")
        )
        try:
            yield Finding("job arrays", "ok", f"job {folder.queue.submit(script)}")
        except Refused as refusal:
            yield Finding("job arrays", "warning", _in_a_line(refusal))

    def _wait(self) -> list[str]:
        """Return why the jobs that are left have not run."""
        started = time.monotonic()
        while jobs := self.folder.queue.others():
            if any(job.is_stuck for job in jobs) or time.monotonic() - started > self.patience:
                break
            time.sleep(min(1 + (time.monotonic() - started) / 20, 15))
        return [*map(str, jobs)]

    def _about_nodes(self, node: dict[str, Any]) -> Iterator[Finding]:
        yield Finding(
            "shared folder", "ok", f"{node['node']} reads and writes {self.folder.out.parent}"
        )
        yield Finding("Python", "ok", "the nodes run the same mcsim and libraries")
        yield _about_r(node["R"], release_of_r())
        if node["locks"] == "shared":
            yield Finding("locks", "ok", "they hold across machines")
        else:
            state = "hold on one machine only" if node["locks"] == "local" else "do not exist here"
            risk = "Results stay right, but do not `mcsim run` a study while its jobs are at work"
            yield Finding("locks", "warning", f"they {state}. {risk}")
        if node["lacks"]:
            lack = f"the nodes have no {', '.join(node['lacks'])}, so jobs cannot renew themselves"
            yield Finding("commands", "warning", f"{lack}. Give a cluster.time that suffices")

    def _about_network(self, node: dict[str, Any], waiting: list[str]) -> Finding:
        if (network := self._report("network")) is None:
            cause = waiting[-1] if waiting else diagnose(self.folder)
            return Finding("workers", "unknown" if waiting else "FAILED", cause)
        if "error" in network:
            cause = _in_a_line(network["error"]).removeprefix(FRUITLESS)
            names = f". The interfaces of {node['node']}: {', '.join(node['interfaces']) or 'none'}"
            return Finding("workers", "FAILED", cause + names if "interface" in cause else cause)
        if not network["workers"]:
            cause = "none started in time. Raise cluster.driver_time and --wait, if queues are long"
            return Finding("workers", "unknown", cause)
        self.back_ends.insert(0, "slurm")
        text = f"from {' and '.join(network['workers'])} they reach a scheduler on {node['node']}"
        if network["workers"] == [node["node"]]:
            return Finding("workers", "warning", f"{text}; no other node could be tried")
        return Finding("workers", "ok", text)

    def findings(self) -> Iterator[Finding]:
        folder = self.folder
        folder.open(self.site)
        with (folder.path / probe.LOCK).open("w") as lock:
            with suppress(OSError):
                fcntl.flock(lock, fcntl.LOCK_EX)
            try:
                yield from self._submit()
                waiting = self._wait()
            except Refused as refusal:
                yield Finding("submission", "FAILED", _in_a_line(refusal))
                return
            finally:
                with suppress(Refused):
                    folder.queue.cancel_all()
        if task := self._report("task"):
            self.back_ends.append("slurm_array")
        if node := self._report("driver") or task:
            yield from self._about_nodes(node)
            yield self._about_network(node, waiting)
        elif waiting:
            advice = "Give --wait more seconds, or try another partition"
            yield Finding("queue", "unknown", f"{waiting[0]}. {advice}")
        else:
            subject = "Python" if any(folder.logs.iterdir()) else "shared folder"
            yield Finding(subject, "FAILED", diagnose(folder))
