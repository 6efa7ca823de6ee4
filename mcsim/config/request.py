"""From a study's name and overrides to a request: the study, its code, cluster and folder."""

import itertools
import re
import time
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from mcsim.config.builder import Builder, check_size
from mcsim.config.clusters import Cluster, Site
from mcsim.config.declarations import check_design, check_variables, read_where, with_hypothesis
from mcsim.config.derived_types import with_derived_types
from mcsim.config.exhibits import as_plain, read_exhibits
from mcsim.config.later_keys import (
    read_core_hours,
    read_first_replication,
    read_stream,
    take_later_keys,
)
from mcsim.config.models import read_likelihood, read_nuisance, with_models
from mcsim.config.options import convert
from mcsim.config.presentation import read_labels, read_measure_list, read_target
from mcsim.config.safeguards import read_files, read_time_limit
from mcsim.config.shipped import CONF, shipped_studies
from mcsim.config.syntax.composition import compose_study, locate
from mcsim.config.syntax.flat_config import FlatConfig
from mcsim.config.syntax.interpolation import interpolate
from mcsim.config.syntax.overrides import Assignment
from mcsim.config.yaml_files import read_mapping
from mcsim.core.exceptions import InputError, unknown
from mcsim.core.paths import with_home
from mcsim.legacy.conventions import DGP_INPUTS
from mcsim.plugins.code.registry import CodeRegistry
from mcsim.store.folder import Store
from mcsim.store.lineage import Lineage
from mcsim.study.grid import Grid
from mcsim.study.model import Study, group_of
from mcsim.study.values import show, unlabelled
from mcsim.study.versions import as_in_new_store, design_digest

#: The shipped study that sets nothing, and so has no folder of its own.
BLANK = "blank"
#: Among the overrides, it makes `slurm` the back end, unless the study names one of SLURM's.
SUBMITTING = Assignment("cluster", "slurm")


@dataclass(frozen=True)
class Request:
    """With `reuses_neighbours`, results are taken from the folders beside `out` where they fit.

    If it `is_nested` in another store, those are the like folders in that one's neighbours.
    A search `belongs_to` its study's store, and starts with the random numbers of that one.
    Failures that were stored before the time `retries_before` are computed again.
    """

    study: Study
    registry: CodeRegistry
    cluster: Cluster
    out: Path
    reuses_neighbours: bool = False
    is_nested: bool = False
    retries_before: float | None = None
    belongs_to: Path | None = None
    max_core_hours: float | None = None
    exhibits: dict[str, Any] = field(default_factory=dict)

    @cached_property
    def grid(self) -> Grid:
        return Grid(self.study)

    def without_limit(self, command: str) -> "Request":
        """Return it, unless it has a limit on cost, which a command of several runs cannot keep."""
        if self.max_core_hours is not None:
            raise InputError(
                f"max_core_hours is for one study, and {command} runs several; leave it out, and "
                "lower `replications`"
            )
        return self

    def neighbours(self) -> list[Path]:
        if self.is_nested:
            return [folder / self.out.name for folder in self.out.parent.parent.glob("*")]
        return list(self.out.parent.glob("*"))

    def measure_functions(self) -> dict[str, Any]:
        """Return the user's own measures, by name."""
        own = (measure for measure in self.study.measures if not isinstance(measure, str))
        return {show(measure): self.registry.build(unlabelled(measure)) for measure in own}

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "grid"}

    def lineage(self) -> Lineage:
        if self.is_nested:  # Its results are read beside the outer store's, by their keys.
            return Lineage(Store(self.out.parent), self.study)
        parent = Store(self.belongs_to) if self.belongs_to else None
        return Lineage(Store(self.out), self.study, parent)

    def in_own_folder(self, home: Path, name: str, design: Study) -> "Request":
        """Each design gets a folder, so that its surface has just the cells that it asks for."""
        name = re.sub(r"[^\w+.-]", "_", name)[:60]
        out = home.absolute() / f"{name}-{design_digest(design):016x}"[:-6]
        return replace(self, out=out, reuses_neighbours=True)

    def in_free_folder(self) -> "Request":
        """Move on to OUT-2, OUT-3 and so on, while `out` holds another study or other cells."""
        later = (self.out.with_name(f"{self.out.name}-{number}") for number in itertools.count(2))
        store = Store(self.out)
        while store.holds_more_than(self.study):
            store = Store(next(later))
        return replace(self, out=store.path)


def _apply_setting(flat: FlatConfig, assignments: Sequence[Assignment]) -> None:
    """A paper's study has named settings, each a mapping of keys to values."""
    settings = flat.values.pop("settings", None) or {}
    asked = [assignment.value for assignment in assignments if assignment.key == "setting"]
    chosen = asked[-1] if asked else flat.values.get("setting")
    if chosen is None:
        return
    if not isinstance(chosen, str) or chosen not in settings:
        raise unknown("setting", chosen, settings)
    tests = list(flat.tests)
    for key, value in (settings[chosen] or {}).items():
        flat.set(key, value)
    flat.tests = tests  # A setting serves many studies, and tunes only the tests that each has.


def _build_study(name: str, builder: Builder) -> tuple[Study, dict[str, Any]]:
    """Return it with those of a request's fields that have no bearing on any result."""
    flat, choices = builder.flat, builder.choices("dgp")
    options = {option for choice in choices for option in choice.options}
    flat.qualify_cells(options)
    later = take_later_keys(flat)
    check_variables(flat, options)
    settings, dgps, inputs = builder.settings(), builder.configure("dgp", choices), {}
    for group in DGP_INPUTS:
        is_taken = any(group in dgp.takes for dgp in dgps)
        if not is_taken and any(group_of(key) == group for key in flat.overridden):
            raise InputError(f"{group} cannot be chosen: the DGP {dgps[0].name} draws its own")
        inputs[group] = builder.group(group) if is_taken else []
    dgps, tests = with_hypothesis(
        builder, choices, dgps, builder.tests(dgps, keep_own_sides=name == BLANK)
    )
    variables, target = builder.variables(), read_target(flat.values["target_mcse"])
    study = Study(
        name,
        dgp=dgps,
        inputs=inputs,
        tests=tests,
        axes=builder.axes(dgps),
        variables=variables,
        derive=builder.derive,
        where=read_where(flat.values.get("where")),
        target_mcse=target,
        measures=read_measure_list(flat.values.get("measures"), target, builder.registry),
        labels=read_labels(flat.values.get("labels")),
        likelihood=read_likelihood(builder),
        nuisance=read_nuisance(builder, choices),
        time_limit=read_time_limit(flat.values.get("time_limit")),
        data_files=read_files(flat, "data_files", must_exist=True),
        ignored_files=read_files(flat, "ignored_files", must_exist=False),
        stream=read_stream(later.get("stream")),
        first_replication=read_first_replication(later.get("first_replication"), settings, target),
        **settings,
    )
    check_size(study)
    study = with_derived_types(study, builder.converters)
    check_design(study, builder.converters)
    hours = read_core_hours(later.get("max_core_hours"))
    read_exhibits(later.get("exhibits"))
    beside = {"max_core_hours": hours, "exhibits": as_plain(later.get("exhibits") or {})}
    return as_in_new_store(with_models(study, builder.registry)), beside


def read_cluster(assignments: Sequence[Assignment]) -> Cluster:
    flat = FlatConfig([Path.cwd()])
    flat.read_config(read_mapping(CONF / "_defaults.yaml"))
    flat.override(list(assignments))
    return Builder(flat, CodeRegistry(flat.folders)).cluster()


def read_request(study: str | Path, assignments: Sequence[Assignment] = ()) -> Request:
    """Compose and check a study. Whether its values suit its components is preflight's to say."""
    name, file = locate(study)
    flat = FlatConfig([(file or shipped_studies()[name]).parent, Path.cwd()])
    flat.read_config(read_mapping(CONF / "_defaults.yaml"))
    flat.read_config(compose_study(name, file))
    default_setting = flat.values.get("setting")
    _apply_setting(flat, assignments)
    names_site = flat.values["cluster"] in ("slurm", "slurm_array")
    flat.override([each for each in assignments if not (each is SUBMITTING and names_site)])
    interpolate(flat)

    if (setting := flat.values.get("setting")) != default_setting:
        name = f"{name}-{setting}"
    builder = Builder(flat, CodeRegistry(flat.folders))
    built, beside = _build_study(name, builder)
    cluster, out = builder.cluster(), flat.values.get("out")
    if not isinstance(out, str | Path | int | None) or out == "":
        raise InputError(f"out must be the path of a folder; got {out!r}")
    path = Path("results", name) if out is None else with_home(str(out))
    for declared in built.data_files:
        if path.absolute().is_relative_to(declared):
            raise InputError(f"data_files: {declared} holds `out`, and so changes with every run")
    if isinstance(cluster, Site):
        cluster = cluster.for_study(built.dgp[0].name if name == BLANK else name)
    request = Request(built, builder.registry, cluster, path.absolute(), **beside)
    if convert("retry_failures", flat.values.get("retry_failures", False), bool):
        request = replace(request, retries_before=time.time())
    if out is None and (name, file) == (BLANK, None):
        return request.in_own_folder(path, built.dgp[0].name, built)
    return request
