"""The places where a stored study names the user's code and files."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import yaml

from mcsim.config.clusters import Local
from mcsim.config.printing import as_yaml
from mcsim.config.request import BLANK, Request
from mcsim.core.paths import CODE_SUFFIXES
from mcsim.plugins.code.registry import CodeRegistry
from mcsim.replication.contents import STORE
from mcsim.study.model import Study

_SIDE_NOT_STATED = {"alternative", "default_side", "other_side"}


class Reference(NamedTuple):
    """Some code: a DGP, a method, a measure, a likelihood or an option's value."""

    target: str
    source: str
    origin: dict[str, Any]

    @property
    def name(self) -> str:
        return self.target.rpartition(":")[2]


def _target_key(data: Any) -> str | None:
    if isinstance(data, dict) and isinstance(data.get("source"), str):
        return next((key for key in ("target", "_target_") if key in data), None)
    return None


def _references_in(data: Any) -> Iterator[Reference]:
    if key := _target_key(data):
        yield Reference(data[key], data["source"], data.get("origin", {}))
    if isinstance(data, dict | list):
        for item in data.values() if isinstance(data, dict) else data:
            yield from _references_in(item)


def references_of(study: Study) -> list[Reference]:
    return list({each.source: each for each in _references_in(study.to_data())}.values())


def with_references(study: Study, change: Callable[[Reference], Reference]) -> Study:
    def changed(data: Any) -> Any:
        if isinstance(data, list | tuple):
            return [*map(changed, data)]
        if not isinstance(data, dict):
            return data
        own = {name: changed(item) for name, item in data.items()}
        if key := _target_key(data):
            new = change(Reference(data[key], data["source"], data.get("origin", {})))
            own |= {key: new.target} | ({"origin": new.origin} if "origin" in data else {})
        return own

    return Study.from_data(changed(study.to_data()))


def moved_target(target: str, move: Callable[[str], str]) -> str:
    place, _, name = target.rpartition(":")
    return f"{move(place)}:{name}" if place.endswith(CODE_SUFFIXES) else target


def with_paths(study: Study, move: Callable[[str], str]) -> Study:
    """Return it with other paths, and with nothing that was worked out from the present ones."""

    def moved(code: Reference) -> Reference:
        origin, target = dict(code.origin), moved_target(code.target, move)
        if "files" in origin:
            module = origin.get("module", "")
            renamed = (
                {module: f"_mcsim_plugin_{code.source}"} if module.startswith("_mcsim") else {}
            )
            origin["files"] = {renamed.get(k, k): move(v) for k, v in origin["files"].items()}
            origin |= {"module": renamed[module]} if renamed else {}
        if "text" in origin:
            origin.pop("live", None)  # It covers the value of `__file__`.
        if "home" in origin:
            origin["home"] = moved_target(origin["home"], move)
        return Reference(target, code.source, origin)

    return replace(
        with_references(study, moved),
        data_files=[*map(move, study.data_files)],
        ignored_files=[*map(move, study.ignored_files)],
    )


def study_file(study: Study, exhibits: dict[str, Any]) -> str:
    """Return a packed study's YAML. Where it runs is the reader's choice."""
    request = Request(study, CodeRegistry(), Local(), Path(STORE), exhibits=exhibits)
    config = yaml.safe_load(as_yaml(request))
    # Without a title, its tables would take the file's name.
    name = ", ".join(dgp.name for dgp in study.dgp) if study.name == BLANK else study.name
    config["title"] = config["title"] or name
    del config["cluster"]
    if any(_SIDE_NOT_STATED.intersection(test.guesses) for test in study.tests):
        config.pop("alternative", None)  # The tables' notes say that it was assumed.
    return yaml.safe_dump(config, sort_keys=False, allow_unicode=True, default_flow_style=None)
