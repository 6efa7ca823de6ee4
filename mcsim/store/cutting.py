"""Makes new units from a part of one, for retrying failures, for `drop` and for `merge`."""

import os
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from mcsim.core.arrays import Array
from mcsim.store.files import write_atomically
from mcsim.store.units import (
    Header,
    Note,
    Unit,
    encode,
    read_columns,
    read_counts,
    read_header,
    read_vector,
    read_vector_counts,
)

#: The keys of a scenario and a variant.
Cell = tuple[int, int]

_CUT_ERRORS = "(one of several errors; a merge cut the unit that told them apart)"


@dataclass(frozen=True)
class Part:
    """Some replications of some of a unit's scenarios and variants, by their places in it."""

    rows: tuple[int, ...]
    places: tuple[int, ...]
    span: range


def rekeyed(unit: Unit, scenarios: Mapping[int, int], variants: Mapping[int, int]) -> Unit:
    """Return it under the keys that another store has for the same results."""
    header = unit.header
    header = replace(
        header,
        scenarios=np.array([scenarios[key] for key in header.scenarios.tolist()], np.uint64),
        variants=[variants[key] for key in header.variants],
        columns=[(variants[key], name) for key, name in header.columns],
        counted=[(variants[key], name) for key, name in header.counted],
        vectors=[each._replace(variant=variants[each.variant]) for each in header.vectors],
        vectors_counted=[
            each._replace(variant=variants[each.variant]) for each in header.vectors_counted
        ],
        notes=[
            note._replace(scenario=scenarios[note.scenario], variant=variants[note.variant])
            for note in header.notes
        ],
    )
    return replace(unit, header=header)


def write_unit(unit: Unit, folder: Path) -> Path:
    write_atomically(folder / unit.name, encode(unit))
    return folder / unit.name


def _notes_within(notes: list[Note], header: Header, span: range, failed: Array) -> Iterator[Note]:
    """For one cell. A note has its count and its first replication, and not each of them."""
    notes = [note for note in notes if note.first < span.stop]
    errors = [note for note in notes if note.kind == "error"]
    reaches_end = span.stop == header.stop
    if reaches_end and all(note.first >= span.start for note in errors):
        yield from errors
    elif errors and failed.any():
        text = _CUT_ERRORS if errors[1:] else errors[0].text
        first = span.start + int(failed.argmax())
        yield errors[0]._replace(text=text, times=int(failed.sum()), first=first)
    for note in (note for note in notes if note.kind != "error"):
        if note.times == header.stop - header.start:
            yield note._replace(times=len(span), first=span.start)
        elif note.first >= span.start and (reaches_end or note.times == 1):
            yield note
        elif note.times > 1:
            whole = f"replications {header.start:,} to {header.stop - 1:,}"
            yield note._replace(text=f"{note.text} (counted over {whole}, before a merge)")


def cut(path: Path, header: Header, part: Part) -> Unit:
    """Counts cannot be cut along the replications, so with keep=summary the span must be whole."""
    rows, variants = list(part.rows), [header.variants[place] for place in part.places]
    scenarios, is_whole = header.scenarios[rows], part.span == range(header.start, header.stop)
    numbers = [i for i, (variant, _) in enumerate(header.columns) if variant in variants]
    first, last = part.span.start - header.start, part.span.stop - header.start
    along = slice(None) if is_whole else slice(first, last)
    columns = [column[rows, along] for column in read_columns(path, numbers)]
    values = np.array(columns) if columns else np.empty((0, len(rows), 1))

    by_cell: dict[Cell, list[Note]] = {}
    places = {key: place for place, key in enumerate(scenarios.tolist())}
    for note in header.notes:
        if note.variant in variants and note.scenario in places:
            by_cell.setdefault(note[:2], []).append(note)
    notes = []
    for (scenario, variant), own in by_cell.items():
        if not is_whole:
            its = [i for i, number in enumerate(numbers) if header.columns[number][0] == variant]
            draws = values[its, places[scenario]] if its else np.empty((0, len(part.span)))
            failed = np.asarray(np.isnan(draws).all(axis=0))
            own = list(_notes_within(own, header, part.span, failed))
        notes += own

    counted = [i for i, (of, _) in enumerate(header.counted) if of in variants and is_whole]
    shaped = [i for i, each in enumerate(header.vectors) if each.variant in variants]
    stored = (read_vector(path, header, i) for i in shaped if header.keep == "draws")
    vectors = {i: each.values[:, rows, along] for i, each in enumerate(stored) if each}
    pairs = zip(header.vectors_counted, read_vector_counts(path, header), strict=True)
    of_vectors = {each: counts for each, counts in pairs if each.variant in variants and is_whole}
    has_first = header.first_draws and rows[0] == 0
    share = len(rows) * len(variants) * len(part.span) / header.results
    timed = [0, *(place + 1 for place in part.places)] if header.call_seconds else []
    times = [header.call_seconds[place] for place in timed]
    new = replace(
        header,
        scenarios=scenarios,
        variants=variants,
        start=part.span.start,
        stop=part.span.stop,
        columns=[header.columns[i] for i in numbers],
        notes=notes,
        facts={name: [facts[row] for row in rows] for name, facts in header.facts.items()},
        seconds=header.seconds * share,
        cell_seconds=[],
        call_seconds=[[own[row] for row in rows] for own in times],
        layouts=[header.layouts[place] for place in part.places],
        guesses=[header.guesses[place] for place in part.places],
        first_draws=[header.first_draws[place] for place in part.places] if has_first else [],
        counted=[header.counted[i] for i in counted],
        vectors=[header.vectors[i] for i in shaped],
        vectors_counted=list(of_vectors),
        written=header.written or path.stat().st_mtime,
    )
    counts = read_counts(path, header)[np.ix_(counted, rows)] if counted else None
    parts = [each.values[:, rows] for each in of_vectors.values() if each]
    return Unit(new, values, counts, vectors, np.concatenate(parts) if parts else None)


def remove_cells(path: Path, is_removed: Callable[[Header, int], Array]) -> None:
    """Replace a unit by others that hold its other cells. `is_removed` marks a variant's rows.

    They keep its date, so that any failures left in them still count as old.
    """
    header, status = read_header(path), path.stat()
    places_by_rows: dict[tuple[int, ...], list[int]] = {}
    for place, variant in enumerate(header.variants):
        if rows := tuple(np.flatnonzero(~is_removed(header, variant)).tolist()):
            places_by_rows.setdefault(rows, []).append(place)
    whole = {tuple(range(len(header.scenarios))): list(range(len(header.variants)))}
    if places_by_rows == whole:
        return
    for rows, places in places_by_rows.items():
        part = Part(rows, tuple(places), range(header.start, header.stop))
        new = write_unit(cut(path, header, part), path.parent)
        os.utime(new, ns=(status.st_atime_ns, status.st_mtime_ns))
    path.unlink()
