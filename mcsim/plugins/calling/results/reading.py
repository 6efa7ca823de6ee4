"""Reads whatever a method returns as named numbers and vectors."""

import math
import re
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from mcsim.core.arrays import unmasked
from mcsim.core.exceptions import ContractError
from mcsim.plugins.calling.results import library_names
from mcsim.plugins.calling.results.vectors import Misshapen, as_vector, conformed, read_vector
from mcsim.study.assumptions import RENAMED, TESTS, UNKEPT
from mcsim.study.fields import (
    FOLLOWERS,
    KINDS,
    LEADERS,
    MAIN,
    MEANINGS,
    SEPARATOR,
    VECTOR,
    column_name,
    essential,
)
from mcsim.study.shapes import Vector, Vectors

_MOST_COLUMNS = 2000
_ENDS = ("lower", "upper")
#: The kinds of value that have no names, and need not be searched for any.
_NAMELESS = frozenset({float, int, tuple, list, np.ndarray, np.float64})
_FORMS = 'Return a p-value, or a mapping of numbers, as in {"estimate": b, "se": s, "pvalue": p}'
#: Other libraries' names, which are averaged like any other but are probably meant as these.
_NEAR_MISSES = {
    **dict.fromkeys(("p", "pval", "pvals", "pvalue", "pvalues"), "pvalue"),
    **dict.fromkeys(("se", "stderr", "stderror", "bse", "standarderror"), "se"),
    **dict.fromkeys(("estimate", "estimates", "est", "coef", "params"), "estimate"),
    **dict.fromkeys(("statistic", "stat"), "statistic"),
    **dict.fromkeys(("lower", "cilow", "cilower", "conflow"), "lower"),
    **dict.fromkeys(("upper", "cihigh", "ciupper", "confhigh"), "upper"),
}


class Renamed(dict[str, Any]):
    """A result whose `names` were changed on its way here. They are the earlier ones, by field."""

    def __init__(self, fields: dict[str, Any], names: dict[str, str]) -> None:
        super().__init__(fields)
        self.names = names


def is_frame(value: Any) -> bool:
    return hasattr(value, "iloc") and hasattr(value, "columns")


def _as_mapping(value: Any) -> Mapping[Any, Any] | None:
    """A pandas Series with names for an index counts too."""
    if isinstance(value, Mapping):
        return value
    is_named = hasattr(value, "iloc") and value.ndim == 1 and len(value)
    return dict(value) if is_named and all(isinstance(key, str) for key in value.index) else None


def _has_elements(value: Any) -> bool:
    if isinstance(value, list | tuple):
        return len(value) > 1
    return getattr(value, "ndim", 0) > 0 and value.size > 1


def _is_labelled_vector(name: str, value: Any, beside_vectors: bool) -> bool:
    """Whether a Series with names for an index is one field, and not several.

    It is several wherever earlier releases could read it so.
    """
    if not hasattr(value, "iloc") or value.ndim != 1:
        return False
    if name in MEANINGS or len(value) > _MOST_COLUMNS:
        return True
    return beside_vectors and not any(each in value.index for each in MEANINGS)


def _is_no_number(vector: Vector) -> bool:
    return vector.shape.is_text or vector.values.dtype == bool


def _noun(field: str) -> str:
    return {"pvalue": "a p-value", "estimate": "an estimate"}.get(field, f"a {field}")


def _name(key: Any) -> str:
    text = ".".join(map(str, key)) if isinstance(key, tuple) else str(key)
    if not text or SEPARATOR in text or VECTOR in text:
        raise ContractError(f"returned the key {key!r}, which cannot be a name")
    return text


class ResultReader:
    """Reads the results of one method, and collects what it had to guess about them.

    `returns` says what a bare number is, and only one that `is_declared` is taken for an array.
    `rows` is the size of the batch for a batched method. A reader that `is_frugal` is for a
    built-in. It keeps no vectors, drops the statistic beside a p-value, which halves most runs'
    disk, and looks for no library's names.
    """

    def __init__(
        self,
        returns: str,
        rows: int | None = None,
        is_frugal: bool = False,
        is_declared: bool = False,
    ) -> None:
        self._returns, self._rows, self._is_frugal = returns, rows, is_frugal
        self._is_declared = is_declared or returns != "pvalue"
        self.guesses: set[str] = set()

    def read(self, result: Any) -> dict[str, Any]:
        """Return by column a number, or for a batch an array; a Vector; or None if it is lost.

        Raises ContractError.
        """
        if is_frame(result) and self._rows is None:
            columns = self._read_mapping(self._rows_of(result))
        elif (mapping := dict(result) if is_frame(result) else _as_mapping(result)) is not None:
            if mapping is result or is_frame(result):
                columns = self._read_mapping(mapping)
            else:
                columns = self._read_series(dict(mapping), result.name)
        else:
            columns = self._fields(self._attributes(result) or self._unnamed(result))
        if all(value is None for value in columns.values()):
            raise ContractError(f"returned no number. {_FORMS}")
        if len(columns) > _MOST_COLUMNS:
            raise ContractError(
                f"returned {len(columns):,} numbers; the limit is {_MOST_COLUMNS:,}. Put them in "
                "one field, as an array or a Series"
            )
        return columns

    def _attributes(self, result: Any, by_any_name: bool = True) -> dict[str, Any]:
        if type(result) in _NAMELESS or isinstance(result, str | bytes) or hasattr(result, "iloc"):
            return {}
        found = {name: v for name in MEANINGS if (v := getattr(result, name, None)) is not None}
        others = {}
        if by_any_name and not self._is_frugal and not hasattr(result, "ndim"):
            others = library_names.in_attributes(result, found, self._returns)
        for field, (_, value) in others.items():
            found[field] = value
        if "estimate" not in found and others.keys() <= {"statistic"}:
            if not any(kind[0] in found for kind in KINDS):
                return {}
            kept = essential(found, self._returns)
            if not self._is_frugal:
                kept.append("statistic")
            found = {name: found[name] for name in kept if name in found}
        if others:
            self._note_names({field: name for field, (name, _) in others.items() if field in found})
        return found

    def _note_names(self, names: dict[str, str]) -> None:
        """A statistic that is only kept for the record is not worth a sentence."""
        if names and (self._returns == "statistic" or [*names] != ["statistic"]):
            pairs = ", ".join([f"{name} as `{field}`" for field, name in names.items()])
            self.guesses.add(f"{RENAMED}:{pairs}")

    def _unnamed(self, result: Any) -> dict[str, Any]:
        if type(result) not in _NAMELESS:
            fits = library_names.fits_by_place(library_names.names_of(result), self._returns)
            if not fits and (advice := library_names.advice_for(result)):
                raise ContractError(advice)
        if not isinstance(result, tuple):
            return self._bare(result)
        is_estimate = self._returns == "estimate"
        if len(result) != 2 + is_estimate:
            form = "(estimate, lower, upper)" if is_estimate else "(statistic, p-value)"
            first, second = ("lower", "upper") if is_estimate else ("statistic", "pvalue")
            raise ContractError(
                f"returned {len(result)} values, not {form}. Look up what each is, and name those "
                f'that you need, as in {{"{first}": result[0], "{second}": result[1]}}'
            )
        self.guesses.add("three_values" if is_estimate else "two_values")
        if is_estimate:
            return dict(zip(("estimate", "lower", "upper"), result, strict=True))
        has_pvalue = self._returns == "pvalue"
        return {self._returns: result[has_pvalue]} | (
            {"statistic": result[0]} if has_pvalue and result[0] is not None else {}
        )

    def _bare(self, value: Any) -> dict[str, Any]:
        vector = None
        with suppress(Misshapen):  # It is named when the field is read.
            vector = read_vector(value, self._returns, self._rows)
        is_decision = isinstance(value, bool) or getattr(value, "dtype", None) == np.bool_
        if is_decision and self._returns == "pvalue":
            return {"reject": value}
        if vector and vector.shape.is_text:
            raise ContractError(
                f"returned {value!r:.40}, not {_noun(self._returns)}. To "
                'count how often each text comes, name it, as in {"choice": text}'
            )
        if not self._is_declared and vector and not vector.shape.is_single:
            raise ContractError(
                f"returned an array of shape {np.shape(value)}. Say whether it holds a `pvalue` "
                'or an `estimate`, as in {"pvalue": values}'
            )
        self.guesses.add("number")
        return {self._returns: value}

    def _read_series(self, entries: dict[str, Any], title: Any) -> dict[str, Any]:
        """It may be a row of a library's table, or a column of p-values."""
        if names := library_names.in_columns(tuple(entries)):
            self._note_names(names)
            entries |= {field: entries[name] for field, name in names.items()}
        columns = self._read_mapping(entries)
        if not entries.keys().isdisjoint(MEANINGS):
            return columns
        if title == "p" or not library_names.is_pvalue_name(title) or self._rows:
            self.guesses.add("series")
            return columns
        self._note_names({"pvalue": f"each entry of {title}"})
        return columns | self._read_mapping({name: {"pvalue": p} for name, p in entries.items()})

    def _rows_of(self, frame: Any) -> dict[Any, Any]:
        """Each row is a result, named by the index or else by the first column of text."""
        names, records = list(frame.index), frame.to_dict("records")
        if columns := library_names.in_columns(tuple(frame.columns)):
            self._note_names(columns)
            for record in records:
                if (pvalue := record[columns.get("pvalue", "pvalue")]) == pvalue:
                    record |= {field: record[name] for field, name in columns.items()}
        if names == list(range(len(names))) and records:
            texts = [key for key, value in records[0].items() if isinstance(value, str)]
            if texts:
                names = [record.pop(texts[0]) for record in records]
            elif len(records) == 1:
                return records[0]
        if len(set(names)) < len(names) or not frame.columns.is_unique:
            raise ContractError("returned a DataFrame in which two rows or columns share a name")
        if not {*MEANINGS} & {*frame.columns} and {*MEANINGS} & {*names}:
            raise ContractError("returned a DataFrame with a result in each column; return its .T")
        # A table has no other way to say that a result lacks a field.
        known = ({k: v for k, v in record.items() if v == v} or record for record in records)
        return dict(zip(names, known, strict=True))

    def _read_mapping(self, mapping: Mapping[Any, Any]) -> dict[str, Any]:
        for each in (mapping, *mapping.values()):
            if isinstance(each, Renamed):
                self._note_names(each.names)
        own: dict[str, Any] = {}
        results: dict[str, Mapping[Any, Any]] = {}
        is_result = any(key in MEANINGS for key in mapping)
        needed = essential(mapping, self._returns) if is_result and not self._rows else ()
        has_vectors = any(_has_elements(mapping[name]) for name in needed)
        for key, value in mapping.items():
            name = _name(key)
            inner = None if _is_labelled_vector(name, value, has_vectors) else _as_mapping(value)
            if name in own or name in results:
                raise ContractError(f"returned two keys that both read '{name}'")
            if inner is None and not isinstance(value, float):
                # Beside a result's own fields, a library's object is a detail and not a result.
                inner = self._attributes(value, by_any_name=not is_result) or None
            if inner is None or name in MEANINGS:
                own[name] = value
            elif is_result and not any(each in MEANINGS for each in inner):
                own |= {f"{name}.{_name(each)}": item for each, item in inner.items()}
            else:
                results[name] = inner
            if name in ("reject", "true_null") and inner and hasattr(value, "iloc"):
                own[name] = value
        columns: dict[str, Any] = {}
        for name, inner in ({MAIN: own} | results).items():
            given = {_name(key): value for key, value in inner.items() if value is not None}
            columns |= self._fields(given, name)
        return columns

    def _fields(self, given: dict[str, Any], result: str = MAIN) -> dict[str, Any]:
        needed, fields = essential(given, self._returns), {}
        if ("lower" in needed) != ("upper" in needed):
            raise ContractError("returned only one of an interval's `lower` and `upper`")
        vectors = {} if self._is_frugal else self._vectors(given, needed)
        for name, value in given.items():
            vector = vectors.get(name)
            if vector and not vector.shape.is_single:
                continue
            if vector and not self._is_one_number(value):  # Its leader has chosen one element.
                value = vector.values[0]
            try:
                fields[name] = self._numbers(value, name)
            except ContractError:
                if name in needed:
                    raise
                self.guesses.add(f"{UNKEPT}:{name}")
        self._note_meanings(
            [*fields, *(name for name, own in vectors.items() if own and not own.shape.is_text)]
        )
        fields |= {name + VECTOR: vector for name, vector in vectors.items()}
        return {column_name(result, name): value for name, value in fields.items()}

    def _vectors(self, given: dict[str, Any], needed: list[str]) -> Vectors:
        """Only a field that is `needed` can fail the result. Any other is lost, with a note."""
        vectors = Vectors()
        for name, value in given.items():
            if isinstance(value, float | int):
                continue
            try:
                vector = read_vector(value, name, self._rows)
            except Misshapen as fault:
                if not self._is_one_number(value):
                    if name in needed:
                        raise ContractError(f"returned `{name}` {fault}") from None
                    vectors[name] = None
                continue
            if vector and not (name in MEANINGS and _is_no_number(vector)):
                vectors[name] = Vector(vector.shape, vector.values.astype(float))
        for end, other in (_ENDS, _ENDS[::-1]) if vectors else ():  # A band may be one-sided.
            own, is_number = vectors.get(other), end in given and end not in vectors
            if own and not own.shape.is_single and is_number and end in needed:
                vectors[end] = as_vector(self._numbers(given[end], end), own.shape)
        if vectors:
            for family in LEADERS:
                self._conform(vectors, family, needed)
        return vectors

    def _is_one_number(self, value: Any) -> bool:
        shape = np.shape(value)
        return math.prod(shape) == (self._rows or 1) and not isinstance(value, str)

    def _conform(self, vectors: Vectors, family: str, needed: list[str]) -> None:
        """Give the vectors of one family the same elements."""
        names = (*LEADERS[family], *FOLLOWERS[family])
        members = {k: own for k in names if (own := vectors.get(k)) and not own.shape.is_text}
        if not (leaders := [members[name].shape for name in LEADERS[family] if name in members]):
            return
        leader = max(leaders, key=lambda shape: (not shape.is_plain, len(shape.dimensions)))
        for name, vector in members.items():
            try:
                vectors[name] = conformed(vector, leader, name in (*FOLLOWERS[family], *_ENDS))
            except Misshapen as fault:
                if any(k in needed and not own.shape.is_single for k, own in members.items()):
                    raise ContractError(f"returned `{name}` {fault}") from None
                vectors[name] = None

    def _note_meanings(self, fields: list[str]) -> None:
        if "pvalue" in fields or "statistic" in fields:
            self.guesses.add(TESTS)
        if "statistic" in fields:
            decides = "pvalue" not in fields or self._returns == "statistic"
            self.guesses.add("statistic" if decides else "statistic_beside")
        if "estimate" in fields and "se" in fields and "lower" not in fields:
            self.guesses.add("student" if "df" in fields else "wald")
        for name in {*fields} - {*MEANINGS}:
            meant = _NEAR_MISSES.get(re.sub(r"[\W_]", "", name.lower()))
            if meant and meant not in fields:
                self.guesses.add(f"meant:{meant}:{name}")

    def _numbers(self, value: Any, name: str) -> Any:
        rows = self._rows
        if isinstance(value, float) and rows is None:
            return value
        wanted = _noun(name)
        try:
            numbers = np.asarray(unmasked(value))
        except ValueError:  # Its entries differ in shape.
            numbers = np.asarray(None)
        if numbers.dtype == bool and name in MEANINGS:
            raise ContractError(
                f"returned a decision (True or False), not {wanted}. Name it in a "
                'mapping, as in {"reject": decision}'
            )
        if numbers.dtype.kind not in "fiub":
            shown = " ".join(repr(value).split())[:40]
            raise ContractError(f"returned {shown}, not {wanted}. {_FORMS}")
        if numbers.size != (rows or 1) or (rows and rows > 1 and numbers.shape[0] != rows):
            count = f"{rows} values, one a sample" if rows else "one number"
            raise ContractError(f"returned an array of shape {numbers.shape}, not {count}")
        return numbers.ravel().astype(float) if rows else float(numbers.item())
