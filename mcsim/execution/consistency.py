"""Checks that what a store holds is what the code and its files give now."""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from mcsim.config.request import Request
from mcsim.core.arrays import Array, Floats
from mcsim.core.exceptions import InputError
from mcsim.execution.evaluator import Evaluator
from mcsim.execution.misreadings import MISREAD, misreading
from mcsim.execution.unit_results import FIRST_DRAWS
from mcsim.plugins.calling.results.outcomes import OVERDUE
from mcsim.store.coverage import Coverage, Piece, Work
from mcsim.store.lineage import Lineage, versions_of
from mcsim.store.units import Damaged, Header, read_columns, read_vector
from mcsim.study.fields import as_numbers, by_result, column_name, result_label
from mcsim.study.versions import pins_of

#: What another processor or BLAS may do to a number, after an optimiser has magnified it.
_RELATIVE_ROUNDING, _ABSOLUTE_ROUNDING = 1e-6, 1e-12
_UNITS_A_TEST, _SECONDS_A_PROBE, _FEWEST_ROWS = 6, 0.05, 2


def is_rounding(now: Floats | float, then: Floats | float) -> Array:
    return np.asarray(np.isclose(now, then, _RELATIVE_ROUNDING, _ABSOLUTE_ROUNDING))


def watch_files(request: Request, lineage: Lineage) -> None:
    """From now on, a change to a file that results rest on stops the run."""
    files = request.registry.files
    for pin in pins_of(request.study):
        for version in versions_of(pin):
            files.absorb(lineage.files.log_of(version, pin.source))
        if not pin.is_built_in:
            files.add([pin.source], request.registry.code[pin.source].files)
    files.pin()


@dataclass(frozen=True)
class _Probe:
    """A few stored replications of one variant in one scenario."""

    work: Work
    stored: dict[str, Floats]
    header: Header


def _spread(items: list[tuple[Path, int]], count: int) -> list[tuple[Path, int]]:
    places = np.linspace(0, len(items) - 1, count).round().astype(int)
    return [items[place] for place in places]


def _probe(path: Path, header: Header, piece: Piece, key: int, share: float) -> _Probe | None:
    """`share` says how far along the unit's scenarios to look."""
    place = round(share * (len(piece.rows) - 1)) if header.keep == "draws" else 0
    if header.keep == "draws":
        columns = read_columns(path, list(piece.columns.values()))
        firsts = (column[piece.rows[place], :FIRST_DRAWS] for column in columns)
        vectors = {k: read_vector(path, header, i) for k, (i, _) in piece.vectors.items()}
        own = {k: v and v.at(piece.rows[place], slice(FIRST_DRAWS)) for k, v in vectors.items()}
        stored = as_numbers(dict(zip(piece.columns, firsts, strict=True)), own)
    elif header.first_draws and piece.rows[0] == 0:
        kept = header.first_draws[header.variants.index(key)]
        stored = {name: np.array(values, float) for name, values in kept.items()}
    else:
        return None
    # A replication that failed is left alone, since it may have crashed or hung.
    if not stored or not (worked := np.asarray(~np.isnan([*stored.values()]).all(axis=0))).any():
        return None
    first = int(worked.argmax())
    calls = len(header.scenarios) * len(header.variants) * (header.stop - header.start)
    affordable = max(int(_SECONDS_A_PROBE * calls / max(header.seconds, 1e-9)), _FEWEST_ROWS)
    stop = first + min(int(np.append(worked[first:], False).argmin()), affordable)
    work = Work(
        piece.scenarios[[place]], (piece.variant,), header.start + first, header.start + stop
    )
    return _Probe(work, {name: values[first:stop] for name, values in stored.items()}, header)


def _probes(request: Request, units: list[Path], with_built_ins: bool) -> Iterator[_Probe]:
    grid = request.grid
    is_users_data = any(
        each.sources for each in grid.study.components() if each not in grid.study.tests
    )
    held: dict[str, list[tuple[Path, int]]] = defaultdict(list)
    for path, _, added in Coverage(grid).scan(units):
        for piece in added:
            # An envelope from the model would have to fit its cell first, which takes long.
            if not (test := grid.variants[piece.variant]).uses_model:
                held[test.name].append((path, piece.variant))
    for own in held.values():
        is_users = is_users_data or grid.variants[own[0][1]].sources
        count = _UNITS_A_TEST if is_users else int(with_built_ins)
        chosen = {}
        for share, (path, variant) in zip(
            np.linspace(1, 0, count), _spread(own, count), strict=True
        ):
            for _, header, pieces in Coverage(grid).scan([path]):
                (piece,) = (piece for piece in pieces if piece.variant == variant)
                with suppress(Damaged):  # It will be found, and computed again.
                    if probe := _probe(path, header, piece, grid.variant_keys[variant], share):
                        chosen[variant, probe.work.start, int(probe.work.scenarios[0])] = probe
        yield from chosen.values()


def _difference(evaluator: Evaluator, probe: _Probe, failures_count: bool, out: Path) -> str:
    grid, work = evaluator.grid, probe.work
    columns, notes = evaluator.first_scenario(work)
    test = grid.variants[work.variants[0]]
    if text := misreading(out, probe.header, test, probe.stored, columns, notes):
        return text
    is_overdue = any(OVERDUE in text for text in notes)
    for result, fields in by_result(probe.stored).items():
        for field, then in fields.items():
            now = columns.get(column_name(result, field), np.full(len(then), np.nan))
            if np.array_equal(now, then):
                continue
            differs = ~is_rounding(now, then)
            differs &= ~np.isnan(then) & ((failures_count and not is_overdue) | ~np.isnan(now))
            if differs.any():
                row, cell = int(differs.argmax()), " ".join(grid.describe(work.scenarios[0]))
                label = result_label(grid.variants[work.variants[0]].name, result)
                cause = f" ({notes[0]})" if notes and np.isnan(now[row]) else ""
                at_cell = f" at {cell}" if cell else ""
                return (
                    f"in replication {work.start + row}{at_cell}, {label} gave "
                    f"{field} = {then[row]:.9g}, and now gives {now[row]:.9g}{cause}"
                )
    return ""


def find_difference(request: Request, units: list[Path], isolate: bool, extending: bool) -> str:
    """Compute a few stored replications again, and describe the first that differs.

    Unless the store is `extending`, only users' code is tried, and it need not work here.
    """
    if not extending and not request.registry.code:
        return ""
    if not (probes := list(_probes(request, units, extending))):
        return ""
    with Evaluator(request, isolate) as evaluator:
        differences = (_difference(evaluator, p, extending, request.out) for p in probes)
        return next(filter(None, differences), "")


def check_results(request: Request, units: list[Path], isolate: bool, extending: bool) -> None:
    if difference := find_difference(request, units, isolate, extending):
        if difference.startswith(MISREAD):
            raise InputError(difference)
        raise InputError(
            f"{request.out} holds results that this code no longer gives: {difference}. Something "
            "that mcsim cannot see has changed, such as a library, an environment variable, a "
            f"warning filter or a file read by another program.\nUndo that change, or remove "
            "the method's results with `mcsim drop`, or choose another folder with out=NAME."
        )
