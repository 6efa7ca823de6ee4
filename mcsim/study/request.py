"""From a study's name and overrides to a request: the study, its code, cluster and folder."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, Literal

from mcsim.core.checks import check_count, check_fraction, check_positive
from mcsim.core.exceptions import InputError, unknown
from mcsim.study.catalogue import GROUPS
from mcsim.study.clusters import Cluster, Slurm, default_profile
from mcsim.study.composition import compose_study, locate
from mcsim.study.draft import Draft
from mcsim.study.grid import Grid
from mcsim.study.model import Axis, Part, Study, canonical
from mcsim.study.options import convert, read_signature
from mcsim.study.overrides import MAX_CELLS, Assignment, Sweep, clean
from mcsim.study.parts import TEST_FLAGS, Blueprint, Library, draw_up
from mcsim.study.shipped import CONF
from mcsim.study.yaml_files import read_mapping

MAX_REPLICATIONS = 10**11
_MAX_VARIANTS = 10_000

_SETTINGS = {
    "title": str,
    "seed": int,
    "replications": int,
    "target_mcse": float | None,
    "max_replications": int,
    "alpha": list[float] | float,
    "alternative": Literal["greater", "less", "two-sided"],
    "keep": Literal["draws", "summary"],
}


@dataclass(frozen=True)
class Request:
    study: Study
    library: Library
    cluster: Cluster
    out: Path

    @cached_property
    def grid(self) -> Grid:
        return Grid(self.study)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "grid"}


@contextmanager
def blaming(prefix: str, options: Sequence[str], where: str = "") -> Iterator[None]:
    """Put the config key before the argument's name in a component's complaint."""
    try:
        yield
    except InputError as error:
        text = str(error)
        first = text.split(" ", 1)[0].rstrip(",")
        if not text.startswith(tuple(f"{group}." for group in GROUPS)):
            text = f"{prefix}.{text}" if first in options else f"{prefix}: {text}"
        raise InputError(text + (f" (at {where})" if where else "")) from None


class _Builder:
    def __init__(self, draft: Draft, library: Library) -> None:
        self.draft, self.library = draft, library
        self.axes: dict[str, list[Any]] = {}

    def _settle_value(self, key: str, value: Any, converter: Any) -> Any:
        """Convert a value. A sweep becomes an axis, and its first value stands in for it."""
        if not isinstance(value, Sweep):
            return converter(key, value)
        if not value.values:
            raise InputError(f"{key}: the sweep has no values")
        values = clean([converter(key, item) for item in value.values])
        self.axes[key] = list({repr(canonical(item)): item for item in values}.values())
        return values[0]

    def settings(self) -> dict[str, Any]:
        settings = {}
        for key, kind in _SETTINGS.items():
            value = self.draft.values[key]
            if key == "alpha" and isinstance(value, Sweep):
                value = list(value.values)
            if isinstance(value, Sweep) and key not in ("seed", "alternative"):
                raise InputError(f"{key} cannot be swept; give one value")
            settings[key] = self._settle_value(key, value, lambda k, v, t=kind: convert(k, v, t))
        alpha = settings["alpha"]
        settings["alpha"] = list(
            dict.fromkeys(clean(alpha if isinstance(alpha, list) else [alpha]))
        )
        check_count("the number of levels in alpha", len(settings["alpha"]), 1, 1000)
        for level in settings["alpha"]:
            check_fraction("alpha", level)
        for seed in self.axes.get("seed", [settings["seed"]]):
            check_count("seed", seed, 0)
        for key in ("replications", "max_replications"):
            check_count(key, settings[key], 1, MAX_REPLICATIONS)
        if settings["target_mcse"] is not None:
            check_positive("target_mcse", settings["target_mcse"])
        return settings

    def _settle_parts(self, prefix: str, blueprints: list[Blueprint]) -> list[Part]:
        """Give each option to those of the chosen components that have it."""
        given: list[dict[str, Any]] = [{} for _ in blueprints]
        for option, value in self.draft.under(prefix):
            key = f"{prefix}.{option}"
            owners = [i for i, blueprint in enumerate(blueprints) if option in blueprint.options]
            # The file's options were meant for the file's choice, not for one that overrides it.
            is_leftover = prefix in self.draft.overridden and key not in self.draft.overridden
            if not owners and not is_leftover:
                known = {f"{prefix}.{name}": 0 for plan in blueprints for name in plan.options}
                names = " or ".join(blueprint.part.name for blueprint in blueprints)
                raise InputError(f"{names} has no option '{option}': {unknown('key', key, known)}")
            if isinstance(value, Sweep) and (option in TEST_FLAGS or prefix == "cluster"):
                raise InputError(f"{key} cannot be swept; give one value")
            for i in owners:
                given[i][option] = self._settle_value(key, value, blueprints[i].convert)
        for blueprint, options in zip(blueprints, given, strict=True):
            own = f"{prefix}.{blueprint.part.name}"
            for option, value in self.draft.under(own):
                if option not in blueprint.options:
                    raise unknown(
                        "key", f"{own}.{option}", (f"{own}.{o}" for o in blueprint.options)
                    )
                if isinstance(value, Sweep):
                    raise InputError(f"{own}.{option} cannot be swept; sweep {prefix}.{option}")
                if not {f"{prefix}.{option}"} & (self.draft.overridden | self.axes.keys()):
                    options[option] = blueprint.convert(f"{own}.{option}", value)
        return [
            plan.settle(prefix, options) for plan, options in zip(blueprints, given, strict=True)
        ]

    def group(self, group: str) -> list[Part]:
        choice = self.draft.values[group]
        if isinstance(choice, list):
            choice = Sweep(tuple(choice))
        choices = choice.values if isinstance(choice, Sweep) else (choice,)
        if not choices or (group == "cluster" and len(choices) > 1):
            raise InputError(f"{group} needs {'one value' if choices else 'a value'}")
        blueprints: dict[str, Blueprint] = {}
        for blueprint in (draw_up(group, item, self.library) for item in choices):
            if blueprints.setdefault(blueprint.part.name, blueprint).part != blueprint.part:
                raise InputError(f"{group} has two choices called '{blueprint.part.name}'")
        if isinstance(choice, Sweep) and group != "cluster":
            self.axes[group] = list(blueprints)
        return self._settle_parts(group, list(blueprints.values()))

    def cluster(self) -> Cluster:
        (part,) = self.group("cluster")
        if "profile" in part.options and (path := part.options["profile"] or default_profile()):
            self._read_profile(Path(path).expanduser(), part)
            (part,) = self.group("cluster")
        with blaming("cluster", list(part.options)):
            cluster: Cluster = self.library.load(part)(**self.library.arguments(part))
        return cluster

    def _read_profile(self, path: Path, part: Part) -> None:
        """A profile serves both SLURM back ends, and yields to the study and the overrides."""
        own = dict(self.draft.under("cluster"))
        known = read_signature(Slurm)
        for option, value in read_mapping(path).items():
            option = option.replace("-", "_")
            if option not in known:
                raise InputError(f"{path}: {unknown('key', option, known)}")
            rivals = {"mem", "mem_per_cpu"} if option.startswith("mem") else {option}
            if option in part.options and not rivals & own.keys():
                key = f"cluster.{option}"
                self.draft.values[key] = convert(
                    f"{path}: {option}", value, known[option].annotation
                )

    def tests(self) -> list[Part]:
        if not self.draft.tests:
            raise InputError("tests is empty; name at least one, as in 'tests=[t,cd95]'")
        parts = []
        for label in self.draft.tests:
            choice = self.draft.values.get(f"tests.{label}", label)
            blueprint = draw_up("tests", choice, self.library, label)
            parts += self._settle_parts(f"tests.{label}", [blueprint])
        owners = {key.rpartition(".")[0] for key in self.draft.overridden}
        for owner in owners - {f"tests.{label}" for label in self.draft.tests}:
            if owner.startswith("tests.") and any(self.draft.under(owner)):
                problem = unknown("test", owner.removeprefix("tests."), self.draft.tests)
                raise InputError(f"{owner} is not among this study's tests: {problem}")
        return parts

    def ordered_axes(self, dgps: list[Part]) -> list[Axis]:
        """In the order given, but with the effect last: curves run along the last axis."""
        effects = {f"dgp.{option}" for dgp in dgps for option in dgp.null}
        keys = sorted(self.draft.values, key=lambda key: key in effects)
        axes = [Axis(key, self.axes[key]) for key in keys if key in self.axes]
        cells = math.prod(len(axis.values) for axis in axes)
        variants = math.prod(len(axis.values) for axis in axes if not axis.changes_samples)
        if cells > MAX_CELLS or variants > _MAX_VARIANTS:
            shape = " × ".join(f"{len(axis.values):,} {axis.key}" for axis in axes)
            raise InputError(
                f"the grid has {cells:,} cells ({shape}); the limit is {MAX_CELLS:,}, with at most "
                f"{_MAX_VARIANTS:,} settings of the tests"
            )
        return axes


def _apply_setting(draft: Draft, assignments: Sequence[Assignment]) -> None:
    """A paper's study has named settings, each a mapping of keys to values."""
    settings = draft.values.pop("settings", None) or {}
    asked = [assignment.value for assignment in assignments if assignment.key == "setting"]
    chosen = asked[-1] if asked else draft.values.get("setting")
    if chosen is None:
        return
    if not isinstance(chosen, str) or chosen not in settings:
        raise unknown("setting", chosen, settings)
    tests = list(draft.tests)
    for key, value in (settings[chosen] or {}).items():
        draft.set(key, value)
    draft.tests = tests  # A setting serves many studies, and tunes only the tests that each has.


def read_request(
    study: str | Path, assignments: Sequence[Assignment] = (), submitting: bool = False
) -> Request:
    """Compose and check a study. Whether its values suit its components is preflight's to say.

    When `submitting`, `slurm` replaces a study's back end unless that is one of SLURM's.
    """
    name, file = locate(study)
    draft = Draft()
    draft.read_config(read_mapping(CONF / "_defaults.yaml"))
    draft.read_config(compose_study(name, file))
    default_setting = draft.values.get("setting")
    _apply_setting(draft, assignments)
    if submitting and draft.values["cluster"] not in ("slurm", "slurm_array"):
        draft.override([Assignment("cluster", "slurm")])
    draft.override(list(assignments))
    draft.interpolate()

    library = Library([Path.cwd()] if file is None else [file.parent, Path.cwd()])
    builder = _Builder(draft, library)
    settings, dgps = builder.settings(), builder.group("dgp")
    takes_errors = any(dgp.has("errors") for dgp in dgps)
    if not takes_errors and any(key.partition(".")[0] == "errors" for key in draft.overridden):
        raise InputError(f"errors cannot be chosen: the DGP {dgps[0].name} draws its own")
    errors, tests = builder.group("errors") if takes_errors else [], builder.tests()
    cluster = builder.cluster()

    if (setting := draft.values.get("setting")) != default_setting:
        name = f"{name}-{setting}"
    out = draft.values.get("out")
    if not isinstance(out, str | Path | int | None) or out == "":
        raise InputError(f"out must be the path of a folder; got {out!r}")
    path = Path("results", name) if out is None else Path(str(out)).expanduser()
    built = Study(
        name, dgp=dgps, errors=errors, tests=tests, axes=builder.ordered_axes(dgps), **settings
    )
    return Request(built, library, cluster, path.absolute())
