"""A request as the YAML that `--cfg job` prints, which composes to the same study."""

from dataclasses import asdict
from typing import Any

import yaml

from mcsim.config.catalogue import catalogue
from mcsim.config.request import Request
from mcsim.study.component import DESIGN_OPTIONS, MODEL_OPTIONS, Component
from mcsim.study.model import SAMPLING_GROUPS, Study
from mcsim.study.value_types import untyped
from mcsim.study.values import is_code, is_labelled, show, unlabelled

_SETTINGS = (
    "alternative",
    "alpha",
    "replications",
    "target_mcse",
    "max_replications",
    "seed",
    "keep",
)
_IF_SET = ("stream", "first_replication", "time_limit", "data_files", "ignored_files")


def _value(value: Any) -> Any:
    if is_code(value := unlabelled(value)):
        return (
            {"_target_": value["_target_"]} | value["arguments"]
            if "arguments" in value
            else value["_target_"]
        )
    return untyped(value)  # YAML has only lists, and none for a tuple or an array.


def _choice(group: str, component: Component) -> dict[str, Any]:
    is_named = catalogue(group).get(component.name, {}).get("_target_") == component.target
    return {"name": component.name} if is_named else {"_target_": component.target}


def _options(prefix: str, component: Component, study: Study) -> dict[str, Any]:
    return {name: _value(value) for name, value in study.fixed_options(prefix, component).items()}


def _test(test: Component, study: Study) -> dict[str, Any]:
    flags = {
        "returns": test.returns if test.is_plug_in and "returns" not in test.guesses else None,
        "max_replications": test.max_replications,
        "size_corrected": test.size_corrected or None,
        "bound": None if "bound" in test.guesses or "bound" in test.options else test.bound,
    }
    flags["estimand"] = test.estimand if test.returns == "estimate" else None
    options = _choice("tests", test) | _options(f"tests.{test.name}", test, study)
    if test.uses_model:
        options = {k: v for k, v in options.items() if k not in (*MODEL_OPTIONS, *DESIGN_OPTIONS)}
    return options | {name: value for name, value in flags.items() if value is not None}


def _sweep(study: Study) -> dict[str, Any]:
    sweep: dict[str, Any] = {}
    for axis in study.axes:
        if axis.key in SAMPLING_GROUPS:
            members = ((c, _choice(axis.key, c)) for c in study.group(axis.key))
            sweep[axis.key] = {c.name: own | _options(axis.key, c, study) for c, own in members}
        elif axis.keys[1:]:
            sweep[axis.key] = [[_value(value) for value in row] for row in axis.rows]
        elif any(map(is_labelled, axis.values)):
            sweep[axis.key] = {show(value): _value(value) for value in axis.values}
        else:
            sweep[axis.key] = [_value(value) for value in axis.values]
    return sweep


def as_yaml(request: Request) -> str:
    study, cluster = request.study, request.cluster
    config: dict[str, Any] = {"title": study.title.replace("${", "\\${")}
    for group in SAMPLING_GROUPS:
        if len(members := study.group(group)) == 1:
            config[group] = _choice(group, members[0]) | _options(group, members[0], study)
    config["tests"] = {test.name: _test(test, study) for test in study.tests}
    if shared := [
        t.estimand for t in study.tests if t.estimand is not None and t.returns != "estimate"
    ]:
        config["estimand"] = shared[0]
    if nulls := [dgp.null for dgp in study.dgp if dgp.null and "null" not in dgp.guesses]:
        config["hypothesis"] = {option: _value(value) for option, value in nulls[0].items()}
    model = {"likelihood": _value(study.likelihood), "nuisance": study.nuisance}
    model |= {key: getattr(study, key) or None for key in _IF_SET}
    config |= {key: value for key, value in model.items() if value is not None}
    config |= {key: _value(value) for key, value in study.variables.items() if not study.axis(key)}
    design: dict[str, Any] = {
        "sweep": _sweep(study),
        "derive": study.derive,
        "where": "".join(study.where),
    }
    design["measures"] = [m if isinstance(m, str) else {show(m): _value(m)} for m in study.measures]
    config |= {key: value for key, value in (design | {"labels": study.labels}).items() if value}
    config |= {key: getattr(study, key) for key in _SETTINGS if not study.axis(key)}
    targets = {entry["_target_"].rpartition(".")[2]: k for k, entry in catalogue("cluster").items()}
    config["cluster"] = {"name": targets[type(cluster).__name__]} | asdict(cluster)
    if request.max_core_hours:
        config["max_core_hours"] = request.max_core_hours
    if request.exhibits:
        config["exhibits"] = request.exhibits
    config["out"] = str(request.out)
    return yaml.safe_dump(config, sort_keys=False, allow_unicode=True, default_flow_style=None)
