"""Notices a result that depends on what earlier calls left behind, and names where they left it.

Code whose state is as it was at first costs one comparison a batch. For any other, a few
replications are computed again from the first state. A cache gives the same, and passes.
"""

import time
from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass
from typing import Any, TypeVar

from mcsim.core.arrays import Array
from mcsim.core.exceptions import InputError
from mcsim.core.trouble import raise_if_machines
from mcsim.plugins.code.state import State

#: The seconds that checks may take, and the share of the code's own time that is added.
_IN_TRIAL, _IN_RUN = (1.0, 1.0), (0.25, 0.03)
#: A check that takes longer has filled a cache again, and is not repeated for its cell.
_COSTLY = 0.25
_MOST_SUSPECTS, _MOST_NAMED = 10, 3

Result = TypeVar("Result")


class Leftover(InputError):
    """One call of a user's code has seen what another left behind."""


@dataclass(frozen=True)
class Repeat:
    """Part of a batch. `again` computes it on new options, and returns None if that fails."""

    result: Any
    again: Callable[[], Any]
    agree: Callable[[Any, Any], bool]


def rows_to_repeat(rows: int) -> list[int]:
    """The last has seen most. A state may also alternate, or be cleared by the first."""
    return sorted({0, max(rows - 2, 0), rows - 1}, reverse=True)


def restart_clock(cursor: Array) -> None:
    """A time limit counts from the last move of a cursor, and holds for each repeat alone."""
    cursor[0] = 0 if cursor[0] else -1


class Watch:
    """`shared` is the state of all the code in a study, since functions may have it in common."""

    is_on = True

    def __init__(self, shared: State, is_trial: bool) -> None:
        self._shared, self._costly = shared, set[Hashable]()
        self._seconds, self._share = _IN_TRIAL if is_trial else _IN_RUN

    def run(
        self,
        who: str,
        cell: Hashable,
        own: State,
        compute: Callable[[], Result],
        repeats: Callable[[Result], Iterable[Repeat]],
    ) -> Result:
        """Compute a batch. Raises Leftover. `own` is the state of the caller's options."""
        if not self.is_on:
            return compute()
        started = time.perf_counter()
        is_due = self._seconds > 0 and (who, cell) not in self._costly
        was_changed = is_due and self._is_changed(own)
        before = time.perf_counter()
        result = compute()
        after = time.perf_counter()
        if was_changed or (is_due and self._is_changed(own)):
            for repeat in repeats(result):
                self._check(who, own, repeat)
                if time.perf_counter() - after > _COSTLY:
                    break
        spent = (before - started) + (time.perf_counter() - after)
        self._seconds += self._share * (after - before) - spent
        if spent > _COSTLY:
            self._costly.add((who, cell))
        return result

    def _is_changed(self, own: State) -> bool:
        return any(state.iterators or state.changed() for state in (own, self._shared))

    def _afresh(self, repeat: Repeat, *but: Any) -> Any:
        with self._shared.as_at_first(but):
            try:
                return repeat.again()
            except Exception as error:
                raise_if_machines(error)
                return None

    def _check(self, who: str, own: State, repeat: Repeat) -> None:
        fresh = self._afresh(repeat)
        if fresh is None or repeat.agree(fresh, repeat.result):
            return
        if repeat.agree(fresh, self._afresh(repeat)):
            changed = self._shared.changed()
            tried = changed[:_MOST_SUSPECTS]
            guilty = [each for each in tried if not repeat.agree(fresh, self._afresh(repeat, each))]
            names = [each.name for each in guilty or own.changed() or changed] or own.iterators
        else:  # Unless an iterator has moved on, it is random, which the contract check names.
            names = self._shared.iterators
        if names:
            self._shared.reset()  # Or the session's next study would start from it.
            places = " and ".join(list(dict.fromkeys(names))[:_MOST_NAMED])
            raise Leftover(
                f"{who} depends on what an earlier call left behind in {places}, so a result "
                "changes with the cells and replications that ran before it. Change only a copy "
                "(copy.deepcopy), or make it anew in each call. A cache must be keyed by all that "
                "its values depend on"
            )
