"""The study that several stores make together, or the reason why they make none."""

from dataclasses import replace

from mcsim.core.exceptions import InputError
from mcsim.legacy.format1 import SHIFT_CONFLICT
from mcsim.study.component import Component
from mcsim.study.edits import OPTION, edits
from mcsim.study.extent import Conflict, join
from mcsim.study.model import Axis, Study, group_of
from mcsim.study.twins import apart_in, retyped_options, with_apart
from mcsim.study.values import canonical, show
from mcsim.study.versions import Pin, pins_of, repinned, stream_line

_RUN_AGAIN = "Run the study again in the store that is behind"


class Mismatch(InputError):
    """Two stores cannot be merged. The text gives the reason and the remedy."""


def _or_drop(label: str, *studies: Study) -> str:
    """A store keeps its last method, even with no results."""
    if all(study.tests[1:] for study in studies):
        return f", or `mcsim drop` test={label} from one"
    return ""


def in_terms_of(study: Study, first: Study) -> Study:
    """Give a study's code the streams and versions that the same code has in another."""
    theirs = {pin.slot: pin for pin in pins_of(first)}

    def choose(pins: list[Pin]) -> Pin:
        pin, other = next(((p, theirs[p.slot]) for p in pins if p.slot in theirs), (pins[0], None))
        if other is None:
            return pin
        is_same = pin.compare(other)
        if is_same is False or (is_same is None and pin.filed_under != other.filed_under):
            drop = _or_drop(pin.name, study, first) if pin.is_method else ""
            raise Mismatch(f"they hold different versions of {pin.title}. {_RUN_AGAIN}{drop}")
        if pin.stream != other.stream and pin.draws:
            line = stream_line(first)
            raise Mismatch(
                f"{pin.title} drew other random numbers in each. Run the second study again in a "
                f"new folder, {f'with the line stream: {line}' if line else 'without `stream`'}"
            )
        return replace(pin, stream=other.stream, version=other.version)

    return with_apart(repinned(study, choose), apart_in(first))


def _swept_over(study: Study, key: str) -> Study:
    """Make a fixed key an axis with one value. Curves run along the last, which is the effect's."""
    axes = [*study.axes, Axis([key], [[value] for value in study.values_of(key)[:1]])]
    return replace(study, axes=sorted(axes, key=lambda a: bool({*study.effects} & {*a.keys})))


def _keys_to_sweep(first: Study, second: Study) -> list[str]:
    """Another option or input of the DGP is another cell. A method's other option is an edit."""
    keys = [e.key for e in edits(first, second) if e.kind == OPTION and group_of(e.key) != "tests"]
    for group in first.inputs:
        names = [{each.name for each in study.group(group)} for study in (first, second)]
        if all(names) and names[0] != names[1] and not (first.axis(group) or second.axis(group)):
            keys.append(group)
    return list(dict.fromkeys(keys))


def _check_hypotheses(first: Study, second: Study) -> None:
    nulls = {dgp.name: canonical(dgp.null) for dgp in first.dgp}
    for dgp in second.dgp:
        if dgp.name in nulls and nulls[dgp.name] != canonical(dgp.null):
            raise Mismatch(f"they state different hypotheses for {dgp.name}. {_RUN_AGAIN}")


def united(first: Study, second: Study) -> Study:
    """`second` must be in the terms of `first`, whose names and labels prevail."""
    _check_hypotheses(first, second)
    for key in _keys_to_sweep(first, second):
        first, second = _swept_over(first, key), _swept_over(second, key)
    if found := edits(first, second):
        edit = found[0]
        drop = _or_drop(edit.name, first, second) if edit.group == "tests" else ""
        raise Mismatch(f"from the first to the second, {edit}. {_RUN_AGAIN}{drop}")
    if twin := next(retyped_options(first, second), None):
        raise Mismatch(f"{twin}, which code may tell apart. Write it alike in both, and run again")
    try:
        both = join(first, second)
    except Conflict as conflict:
        raise Mismatch(_in_other_words(conflict)) from None
    if clashes := both.clashing_names():
        raise Mismatch(f"two dimensions would be called '{clashes[0]}'. Rename one, and run again")

    def preferring_first(group: str) -> list[Component]:
        own = {component.name: component for component in first.group(group)}
        return [own.get(component.name, component) for component in both.group(group)]

    return replace(
        both,
        name=first.name,
        title=first.title,
        dgp=preferring_first("dgp"),
        inputs={group: preferring_first(group) for group in both.inputs},
        tests=preferring_first("tests"),
        stream=first.stream,
        labels=second.labels | first.labels,
        measures=first.measures + [each for each in second.measures if each not in first.measures],
        likelihood=first.likelihood or second.likelihood,
        nuisance=first.nuisance or second.nuisance,
        data_files=list(dict.fromkeys([*first.data_files, *second.data_files])),
    )


def _in_other_words(conflict: Conflict) -> str:
    if conflict.difference is None:
        return f"{SHIFT_CONFLICT}. Run that study again in a new folder"
    key, ours, theirs = conflict.difference
    return (
        f"the first has {key}={show(ours):.40}, and the second {key}={show(theirs):.40}. Run the "
        f"second study again in a new folder, with the first's {key}"
    )
