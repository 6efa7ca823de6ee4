"""A user's test against the rivals and the envelopes."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import xarray as xr

from mcsim.analysis.power.conclusions import findings_of
from mcsim.analysis.power.verdict import judge
from mcsim.api.arguments import Source, store_of
from mcsim.api.envelope_choice import AVERAGE, COMPOSITE, envelopes_to_add, with_removals_allowed
from mcsim.api.exhibits import write_exhibits
from mcsim.api.hard_null_choice import hard_nulls_to_run, spans_ranges
from mcsim.api.studies import PathLike, as_assignments
from mcsim.backends.choice import backend_for
from mcsim.config.models import moved_by_nuisance
from mcsim.config.request import Request, read_request
from mcsim.config.syntax.overrides import Assignment, Sweep
from mcsim.core.exceptions import InputError
from mcsim.core.text import printable
from mcsim.execution.backend import Backend
from mcsim.execution.driver import Driver
from mcsim.execution.progress import Progress
from mcsim.plugins.code import packing
from mcsim.report.formats import shown
from mcsim.report.messages import dominance_lines, message_lines
from mcsim.report.verdict.notes import about_void
from mcsim.report.verdict.wording import listed
from mcsim.store.folder import Store, reporting_disk_errors
from mcsim.study.alternatives import with_mirror_cells
from mcsim.study.model import Study, usual_level

_HOME = Path("results", "compare")
_BATTERY, _AIM = "battery", "dgp.envelope_power"


def _keys(assignments: Sequence[Assignment]) -> set[str]:
    nested = (f"{a.key}.{key}" for a in assignments if isinstance(a.value, dict) for key in a.value)
    keys = (key.removeprefix("sweep.") for key in (*(a.key for a in assignments), *nested))
    return {part for key in keys for part in key.split(",")}


def _fit_battery(request: Request, keys: set[str]) -> list[Assignment]:
    """Return what must change in the battery for the user's choices of DGP and error law."""
    study, changes = request.study, []
    if any(each.is_plug_in for each in (*study.dgp, *study.inputs["errors"])):
        # Envelopes need a DGP that knows its own truth. The user can list them if theirs does.
        names = [test.name for test in study.tests if "truth" in test.takes and test.is_built_in]
        changes += [Assignment(f"tests.{name}", None, "~") for name in names if "tests" not in keys]
        if not keys & {"dgp.beta", _AIM} and all(dgp.has("beta") for dgp in study.dgp):
            changes += [Assignment(_AIM, None, "~"), Assignment("dgp.beta", "range(0,0.51,0.05)")]
    elif study.alternative == "less" and (axis := study.axis(_AIM)) and _AIM not in keys:
        changes.append(Assignment(_AIM, Sweep(tuple(-value for value in axis.values))))
    return changes


class Outcome(NamedTuple):
    """What the verdict must say was left out, and what there is to say of failed replications."""

    remarks: list[str]
    messages: list[str]


@dataclass(frozen=True)
class Comparison:
    """A study with the user's tests first, and the ways to run null cells beside it.

    `plainer` lacks the envelopes that are only added on trial, since a model may not suit them.
    """

    request: Request
    hard_nulls: list[Request]
    remarks: list[str]
    plainer: Request | None = None

    def driver(self, backend: Backend, progress: Progress) -> tuple[Driver, list[str]]:
        """Return the study's driver, and the remarks that go with it."""
        try:
            driver = Driver(self.request, backend, progress, strict=True)
            if self.plainer:
                driver.check()
        except InputError as error:
            if self.plainer is None:
                raise
            (driver := Driver(self.plainer, backend, progress, strict=True)).check()
            kept = [test.name for test in self.plainer.study.tests]
            lost = " and ".join(t.name for t in self.request.study.tests if t.name not in kept)
            return driver, [printable(f"{lost} could not be added: {error}"), *self.remarks]
        return driver, self.remarks

    def run(self, backend: Backend, progress: Progress) -> Outcome:
        driver, remarks = self.driver(backend, progress)
        surface = driver.run(not self.hard_nulls)
        progress.note(dominance_lines(surface))
        lines = message_lines(surface, self.request.out)
        for request in self.hard_nulls:
            progress.begin(study="[2/2] the hard null cells")
            try:
                hard = Driver(request, backend, progress).run()
            except InputError as error:
                which = (
                    "for the level" if request is self.hard_nulls[-1] else "at other sample sizes"
                )
                remarks = [*remarks, printable(f"Hard null cells {which} were left out: {error}")]
            else:
                lines += [f"Hard null cells: {line}" for line in message_lines(hard, request.out)]
                break
        with reporting_disk_errors(store := Store(self.request.out)):
            lines += [f"warning: {problem}" for problem in write_exhibits(store).problems]
        return Outcome(remarks, lines)


def _is_choice_of_tests(assignment: Assignment) -> bool:
    return assignment.key == "tests" and not assignment.prefix


class _Reader:
    """Reads a study with the user's tests first, and with the envelopes that its model allows."""

    def __init__(
        self, tests: Sequence[Any], assignments: Sequence[Assignment], study: str | Path | None
    ) -> None:
        self._name, self.is_battery = study or _BATTERY, study in (None, _BATTERY)
        self.keys = _keys(assignments)
        self._chosen = [*with_removals_allowed(assignments), Assignment("tests", list(tests), "^")]
        if self.is_battery and "dgp.beta" in self.keys:
            self._chosen.insert(0, Assignment(_AIM, None, "~"))
        self._first = read_request(self._name, self._chosen).without_limit("compare")
        self._changes = _fit_battery(self._first, self.keys) if self.is_battery else []
        own, self.chooses_tests = self._first.study, any(map(_is_choice_of_tests, assignments))
        self.envelopes = envelopes_to_add(self._first, assignments)
        # A list that names envelopes is a choice among them, and so is any list for a built-in.
        if self.chooses_tests and (not own.likelihood or any(test.bound for test in own.tests)):
            self.envelopes = []

    def request(self, envelopes: list[str]) -> Request:
        changes = self._changes + ([Assignment("tests", envelopes, "+")] if envelopes else [])
        request = read_request(self._name, [*self._chosen, *changes]) if changes else self._first
        if any(test.bounds_average and not test.options["over"] for test in request.study.tests):
            return replace(request, study=with_mirror_cells(request.study))
        return request

    def sure_envelopes(self) -> list[str]:
        """Those that need nothing of the likelihood beyond the study's own cells and ranges."""
        if self.chooses_tests:
            return []
        doubtful = [AVERAGE, COMPOSITE] if moved_by_nuisance(self._first.study) else [AVERAGE]
        return [name for name in self.envelopes if name not in doubtful]


def _left_out(reader: _Reader, usual: Callable[[], _Reader], study: Study) -> list[str]:
    """Say what the comparison would have had, if `tests` had not replaced its list."""
    if not reader.chooses_tests:
        return []
    try:
        whole = (other := usual()).request(other.envelopes).study
    except InputError:  # The other overrides are for the tests that were chosen.
        return []
    kept = {test.target for test in study.tests}
    if not (lost := [test for test in whole.tests if test.bound and test.target not in kept]):
        return []
    names = [test.name for test in lost]
    text = f"The list of tests leaves out {listed(names)}"
    has_ranges = any(t.unknowns for t in lost) and not any(t.unknowns for t in study.tests)
    if has_ranges and not spans_ranges(study, reader.keys, reader.is_battery):
        text += ", and with that the hard null cells that span the nuisance ranges in each design"
    return [f"{text}. To keep them, add '+tests=[{','.join(names)}]'."]


def read_comparison(
    tests: Sequence[Any], assignments: Sequence[Assignment], study: str | Path | None = None
) -> Comparison:
    """The user's tests come first, and stay whichever rivals the overrides choose."""
    if not tests and study in (None, _BATTERY):
        raise InputError("name a test to compare, as in my_test.py:my_test")
    reader = _Reader(tests, assignments, study)
    keys, is_battery, request = reader.keys, reader.is_battery, reader.request(reader.envelopes)
    own = request.study.tests[: len(tests)]
    label = "+".join(test.name for test in own) or request.study.name
    has_title = "title" in keys or (request.study.title and not (own or is_battery))
    is_plain = is_battery and all(test.is_plug_in for test in own)
    declared: dict[str, Any] = {
        "title": request.study.title if has_title else f"{label} and its rivals",
        "judged": [] if is_plain else [test.name for test in own],
    }
    request, plainer = replace(request, study=replace(request.study, **declared)), None
    if "out" not in keys:
        request = request.in_own_folder(_HOME, label, replace(request.study, replications=1))
    if not has_title and own:  # Labels must not change the folder, whose name covers the title.
        names = (request.study.labels.get(test.name, test.name) for test in own)
        declared["title"] = f"{'+'.join(names)} and its rivals"
        request = replace(request, study=replace(request.study, **declared))
    if (sure := reader.sure_envelopes()) != reader.envelopes:
        plainer = replace(request, study=replace(reader.request(sure).study, **declared))
    others = [each for each in assignments if not _is_choice_of_tests(each)]
    remarks = _left_out(reader, lambda: _Reader(tests, others, study), request.study)
    return Comparison(request, hard_nulls_to_run(request, keys, is_battery), remarks, plainer)


def compare(
    test: Callable[..., Any] | str | Sequence[Any] = (),
    *overrides: str,
    study: PathLike | None = None,
    quiet: bool = False,
    **settings: Any,
) -> xr.Dataset:
    """Run a test beside rivals and envelopes, and in hard null cells, and return the verdict.

    Parameters
    ----------
    test : function, 'FILE.py:FUNCTION', or a list of these
        The test to judge. It may be left out if `study` lists it.
    study : str or path, optional
        A study whose tests are the rivals, in place of the standard battery. With 'blank', the
        other arguments describe it.
    *overrides, quiet, **settings
        As in `run`. `tests` chooses the rivals.

    Returns
    -------
    Dataset
        As from `verdict`. Its attribute `out` is the store's folder.

    References
    ----------
    Elliott, G., Müller, U. K. and Watson, M. W. (2015). Nearly optimal tests when a nuisance
    parameter is present under the null hypothesis. *Econometrica* 83, 771–811.

    Examples
    --------
    >>> from scipy import stats
    >>> def kendall(y, x, alternative):
    ...     return stats.kendalltau(x[:, 0], y, alternative=alternative)
    >>> few = ["errors=normal", "dgp.rho=0", "dgp.theta=0", "dgp.n=50", "dgp.beta=0,0.3"]
    >>> found = compare(kendall, *few, tests=["t"], replications=100, quiet=True)
    >>> found["level_flag"].sel(test="kendall").item()
    'holds'
    """
    try:
        tests, progress = list(test) if isinstance(test, list | tuple) else [test], Progress(quiet)
        name = study if isinstance(study, str | None) else Path(study)
        comparison = read_comparison(tests, as_assignments(overrides, settings), name)
        with backend_for(comparison.request.cluster, comparison.request.out) as backend:
            remarks, messages = comparison.run(backend, progress)
    finally:
        packing.release()
    found = verdict(comparison.request.out, usual_level(comparison.request.study.alpha))
    void = about_void(findings_of(found)) if found["is_void"].any() else []
    for line in (*remarks, *messages, *map(shown, void)):
        progress.say(line)
    return found


def verdict(out: Source, alpha: float = 0.05) -> xr.Dataset:
    """Judge every test in a store at one level.

    Parameters
    ----------
    out : path or Dataset
        The `out` folder of a run, or a surface. Either way, the whole store is judged.
    alpha : float
        The tests' level.

    Returns
    -------
    Dataset
        Over `test` and the DGP's swept keys:

        - `size`, `size_low`, `size_high` and `size_flag` ('holds', 'liberal' or 'conservative') in
          the null cells; the intervals hold jointly for a test's null cells;
        - after `compare`, the same over `hard_cell`, as `hard_size` and so on; and `level_flag`,
          each test's worst flag anywhere;
        - `power`, `corrected_power` and `valid_power`; the last is at a critical value that is not
          told the nuisance parameters, the nominal level or critical value `valid_level`;
        - `difference` from each `rival`, in size-corrected power if the grid has its null cells,
          and `valid_difference`;
        - `gap` to each `envelope`: in valid power to one with nuisance ranges, and to
          `envelope_average` that of the cell's whole average; with `largest_gap` and
          `largest_gap_at`; and `is_void` for an envelope that a test has beaten;
        - `mean_power`, `mean_difference`, `mean_gap` and so on, over the alternatives; the cells
          beyond a one-sided null, `is_other_side`, have no gap and count in no mean;
        - `attained_power` and `largest_size`, for an envelope with nuisance ranges;
        - `pvalue_share` and `size_power` over `level`, for Davidson and MacKinnon's plots.

        Standard errors end in `_mcse`; those of differences and gaps are paired.

    References
    ----------
    Davidson, R. and MacKinnon, J. G. (1998). Graphical methods for investigating the size and power
    of hypothesis tests. *The Manchester School* 66, 1–26.

    Examples
    --------
    >>> import mcsim
    >>> surface = mcsim.run("predictive", tests=["t", "cd95"], replications=500, quiet=True)
    >>> lead = verdict(surface)["mean_difference"].sel(test="t", rival="cd95")
    >>> round(lead.item(), 1)
    0.1
    """
    return judge(store_of(out), alpha).assign_attrs(out=str(store_of(out).path))
