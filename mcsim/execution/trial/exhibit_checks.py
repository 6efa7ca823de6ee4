"""Holds a study's exhibits against its keys, before any work is done."""

from collections.abc import Collection, Iterator

from mcsim.config.exhibits import FACETS, read_exhibits
from mcsim.config.request import Request
from mcsim.core.exceptions import InputError, unknown
from mcsim.study.model import SAMPLING_GROUPS, Study, option_of
from mcsim.study.values import reads_as, show

_ANY_STUDY = (*FACETS, *SAMPLING_GROUPS, "tests", "is_null", "envelope", "seed", "alternative")


def _keys_of(study: Study) -> list[str]:
    """Options count too, since another run in the same folder may sweep them."""
    options = (name for component in study.components() for name in component.options)
    named = (*study.coordinates().values(), *study.dimensions(), *study.variables)
    return list(dict.fromkeys([*named, *options, *_ANY_STUDY]))


def _absent_values(condition: str, study: Study) -> Iterator[str]:
    name, _, text = condition.partition("=")
    for key, coordinate in study.coordinates().items():
        if name in (key, coordinate) and key not in study.derive and "[" not in text:
            run = [*map(show, study.values_of(key))]
            for given in [] if text in run else text.split(","):
                if not any(reads_as(given, value) for value in run):
                    yield f"{name}={given}"


def check_exhibits(request: Request, from_results: Collection[str]) -> list[str]:
    """Return warnings. `from_results` names the results' dimensions and the DGP's facts."""
    study, warnings = request.study, list[str]()
    known = [*_keys_of(study), *from_results]
    for exhibit in read_exhibits(request.exhibits):
        for name in exhibit.keys_named:
            if not {name, option_of(name), name.removesuffix("s")} & {*known}:
                raise InputError(f"exhibits.{exhibit.name}: {unknown('key', name, known)}")
        warnings += (
            f"exhibits.{exhibit.name} selects {absent}, which this run does not compute"
            for condition in exhibit.conditions
            for absent in _absent_values(condition, study)
        )
    return warnings
