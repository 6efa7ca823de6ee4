"""Reruns the papers: many studies on one back end, sharing the cells that they have in common."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from mcsim.backends.choice import backend_for
from mcsim.config.clusters import Cluster, Site
from mcsim.config.options import convert
from mcsim.config.request import Request, read_cluster, read_request
from mcsim.config.shipped import EXPERIMENTS
from mcsim.config.syntax.overrides import Assignment, Sweep
from mcsim.core.exceptions import InputError
from mcsim.core.paths import with_home
from mcsim.execution.backend import Backend
from mcsim.execution.driver import Driver
from mcsim.execution.plan.planning import Plan
from mcsim.execution.progress import Progress
from mcsim.papers.audit import REPLICATIONS, Audit
from mcsim.papers.claims import Claim, all_claims, choose_claims
from mcsim.papers.exhibits import ORIGINAL, PUBLISHED, Exhibit, choose_exhibits, has_original
from mcsim.papers.scoreboard import Reproduction, Surfaces
from mcsim.plugins.calling.sampling import Sampler
from mcsim.report.messages import message_lines
from mcsim.store.folder import Store
from mcsim.store.sharing import UnitPool
from mcsim.store.steps import Steps

_QUICK_DIVISOR, _FEWEST_REPLICATIONS = 10, 100
_FREE_KEYS = ("cluster", "replications", "seed", "retry_failures")


@dataclass(frozen=True)
class Reruns:
    """The requests, by setting and study, and the folders of the report and of any data."""

    exhibits: list[Exhibit]
    requests: dict[tuple[str, str], Request]
    settings: list[str]
    out: Path
    cluster: Cluster
    data: Path | None
    left_out: list[Exhibit]


def _check_folder(out: Path) -> None:
    has_report = any((out / name).is_file() for name in ("scoreboard.csv", "audit.csv"))
    is_ours = has_report or (out / "stores").is_dir()
    is_ours = is_ours or getattr(Steps.read(out), "command", None) == "reproduce"
    if out.exists() and not is_ours and (not out.is_dir() or any(out.iterdir())):
        raise InputError(f"out: {out} holds something else; choose a new or empty folder")


def _read_keys(assignments: Sequence[Assignment], usual_out: str) -> tuple[list[Assignment], Path]:
    """Return the overrides that every study gets, and the folder of the report."""
    shared = [a for a in assignments if a.key not in ("out", "setting", "data")]
    for assignment in shared:
        is_free = assignment.key.partition(".")[0] in _FREE_KEYS
        if not is_free or isinstance(assignment.value, Sweep):
            raise InputError(
                f"{assignment.key}: reproduce takes one value each of {', '.join(_FREE_KEYS)} and "
                "out, a data folder and any settings; own/audit also takes method=NAME,NAME. To "
                "change a study, use `mcsim run`."
            )
    out = next((a.value for a in reversed(assignments) if a.key == "out"), None)
    _check_folder(folder := with_home(out or usual_out).absolute())
    return shared, folder


def _fewer(count: int) -> int:
    return max(count // _QUICK_DIVISOR, min(count, _FEWEST_REPLICATIONS))


def _asked_claims(assignments: Sequence[Assignment]) -> list[Claim]:
    if not (given := [a.value for a in assignments if a.key == "method"]):
        return all_claims()
    names = given[-1].values if isinstance(given[-1], Sweep) else given[-1]
    names = names if isinstance(names, list | tuple) else [names]
    if not names or not all(name and isinstance(name, str) for name in names):
        raise InputError("method: name one or more built-ins, as in method=t,cd95")
    return choose_claims(names)


def read_audit(assignments: Sequence[Assignment], quick: bool) -> Audit:
    others = [a for a in assignments if a.key != "method"]
    shared, out = _read_keys(others, "results/audit-quick" if quick else "results/audit")
    usual = _fewer(REPLICATIONS) if quick else REPLICATIONS
    count = next((a.value for a in reversed(shared) if a.key == "replications"), usual)
    return Audit(_asked_claims(assignments), shared, convert("replications", count, int), out)


def _with_data(names: Sequence[str], data: Path | None) -> tuple[list[Exhibit], list[Exhibit]]:
    """Return the exhibits to make, and the applications that are left out for want of a folder."""
    exhibits = choose_exhibits(names)
    needed = dict.fromkeys(
        name for e in exhibits for name in (e.missing_files(data) if data else e.files)
    )
    where = f"{EXPERIMENTS / 'README.md'} says where to download each"
    if data and needed:
        lacks = "lacks" if data.is_dir() else "is no folder. It must hold"
        raise InputError(f"data: {data} {lacks} {', '.join(needed)}; {where}")
    asked = [e for e in exhibits if e.application and {"applications", e.id} & {*names}]
    if not data and (files := dict.fromkeys(name for e in asked for name in e.files)):
        raise InputError(f"give data=FOLDER, with {', '.join(files)} in it; {where}")
    left_out = [e for e in exhibits if e.application and not data and e not in asked]
    return [e for e in exhibits if e not in left_out], left_out


def read_reruns(names: Sequence[str], assignments: Sequence[Assignment], quick: bool) -> Reruns:
    own = {a.key: a.value for a in assignments}
    data = with_home(str(own["data"])).absolute() if "data" in own else None
    exhibits, left_out = _with_data(names, data)
    shared, out = _read_keys(assignments, "results/papers-quick" if quick else "results/papers")
    # Another seed or number of replications asks for other samples than the author's.
    given = own.get("setting", PUBLISHED if own.keys() & {"seed", "replications"} else ORIGINAL)
    settings = list(dict.fromkeys(map(str, given.values if isinstance(given, Sweep) else [given])))
    requests = {}
    for setting in settings:
        for study in dict.fromkeys(panel.study for exhibit in exhibits for panel in exhibit.panels):
            run_as = PUBLISHED if setting == ORIGINAL and not has_original(study) else setting
            request = read_request(study, [*shared, Assignment("setting", run_as)])
            chosen = request.study
            if quick and "replications" not in own:
                caps = (t.max_replications and _fewer(t.max_replications) for t in chosen.tests)
                tests = [
                    replace(t, max_replications=c) for t, c in zip(chosen.tests, caps, strict=True)
                ]
                chosen = replace(chosen, replications=_fewer(chosen.replications), tests=tests)
            request = replace(request, study=chosen, out=out / "stores" / chosen.name)
            if run_as == ORIGINAL:
                sampler = Sampler(request.grid.scenario(0), request.registry)
                sampler.check_replications(chosen.replications)
            # Another seed, say, leaves the old store alone.
            requests[setting, study] = request = request.in_free_folder()
            Store(request.out).admit(chosen)
    cluster = read_cluster([each for each in shared if each.key.startswith("cluster")])
    if isinstance(cluster, Site):
        cluster = cluster.for_study(out.name)
    return Reruns(exhibits, requests, settings, out, cluster, data, left_out)


def plans(reruns: Reruns) -> Iterator[tuple[Request, Plan | None]]:
    for request in reruns.requests.values():
        with backend_for(request.cluster, reruns.out) as backend:
            yield request, Driver(request, backend, Progress()).check()


def reproduce(reruns: Reruns, backend: Backend, progress: Progress) -> Reproduction:
    surfaces: Surfaces = {setting: {} for setting in reruns.settings}
    requests, pool = reruns.requests, UnitPool()
    for number, ((setting, study), request) in enumerate(requests.items(), 1):
        progress.begin(study=f"[{number}/{len(requests)}] {request.study.name}")
        driver = Driver(request, backend, progress)
        pool.share_with(driver.store, driver.request.study)
        surfaces[setting][study] = driver.run(is_last=number == len(requests))
        pool.add(driver.store)
        for line in message_lines(surfaces[setting][study], request.out):
            progress.say(line)
    applications = (
        " the applications, and" if any(each.application for each in reruns.exhibits) else ""
    )
    progress.begin(study=f"making{applications} the tables and figures")
    reproduction = Reproduction(reruns.exhibits, surfaces, reruns.data)
    reproduction.write(reruns.out)
    return reproduction
