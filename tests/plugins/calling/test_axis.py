"""A method with `axis` gets batches, and gives what it gives one sample at a time."""

import json
import tracemalloc
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import assert_same_results, groups
from scipy import stats

import mcsim
from mcsim.inference.linear import ols
from mcsim.plugins.calling.adapters import along_axis


def tails(rng, n=30, shift=0.0):
    return shift + rng.standard_t(3, n)


def regression(rng, n=20):
    x = rng.normal(size=(n, 2))
    return {"y": x[:, 0] + rng.normal(size=n), "x": x, "scale": rng.random()}


def student(y, axis=-1):
    return stats.ttest_1samp(y, 0, axis=axis)


def wilcoxon(y, axis):
    return stats.wilcoxon(y, axis=axis)


def mean_and_df(y, axis=0):
    return {"estimate": np.mean(y, axis), "df": 5}


def ranks_seen(method, ranks):
    """A list that grows would pass for leftover state, so the ranks go to a file."""

    def seen(y, axis=-1):
        with Path(ranks).open("a") as file:
            print(np.ndim(y), len(y), file=file)
        return method(y, axis=axis)

    return seen


STUDIES = {
    "default -1": (tails, student, -1),
    "no default": (tails, wilcoxon, -1),
    "default 0": (tails, mean_and_df, 0),
    "SciPy's own": (groups, stats.ttest_ind, 0),
    "parts of two lengths": (groups, lambda a, b, axis=0: stats.mannwhitneyu(a, b, axis=axis), 0),
    "lengths that vary": (lambda rng: rng.normal(size=rng.integers(5, 8)), student, -1),
    "columns": (lambda rng: pd.DataFrame({"y": rng.normal(size=9)}), student, -1),
    "a matrix": (regression, lambda y, x, axis=-1: ols(y, x, cov="HC1"), -1),
    "a vector": (regression, lambda x, axis=0: {"estimate": x.mean(axis)}, 0),
    "a number": (regression, lambda y, scale, axis=-1: {"estimate": y.sum(axis) * scale}, -1),
    "several results": (
        tails,
        lambda y, axis=-1: {"t": student(y, axis), "range": {"estimate": np.ptp(y, axis)}},
        -1,
    ),
}


def said(simulate, capsys, *study, **keys):
    capsys.readouterr()
    surface = simulate(*study, quiet=False, **keys)
    return surface, " ".join("".join(capsys.readouterr()).split())


def assert_same_draws(out, reference):
    ours, theirs = (mcsim.draws(each).load().squeeze(drop=True) for each in (out, reference))
    xr.testing.assert_allclose(ours, theirs, rtol=1e-12, atol=1e-15)


@pytest.mark.thorough
@pytest.mark.parametrize("name", STUDIES)
def test_batches_give_what_single_samples_give(simulate, capsys, name):
    dgp, method, axis = STUDIES[name]
    keys = {"stream": "same", "replications": 250}
    simulate(dgp, {"m": method}, f"tests.m.axis={axis}", out="alone", **keys)
    surface, text = said(simulate, capsys, dgp, {"m": method}, **keys)
    assert surface["n_ok"].min() == 250
    assert "one sample a call" not in text
    assert_same_draws("out", "alone")


def calls(path):
    return np.loadtxt(path, int, ndmin=2)


def test_most_samples_come_in_batches_unless_the_study_sets_axis(simulate, tmp_path):
    log = tmp_path / "calls.log"
    keys = {"replications": 3000, "ignored_files": ["*.log"]}
    simulate(tails, {"m": ranks_seen(mean_and_df, str(log))}, **keys)
    rank, rows = calls(log).T
    assert rows[rank == 2].sum() >= 3000
    assert (rank == 1).sum() < 1000
    log.unlink()
    simulate(tails, {"m": ranks_seen(mean_and_df, str(log))}, "tests.m.axis=0", out="b", **keys)
    assert (calls(log)[:, 0] == 1).all()


@pytest.mark.thorough
@pytest.mark.parametrize("decimals", [1, 2, 4], ids=["always", "mostly", "seldom"])
def test_ties_that_change_scipys_method_for_a_whole_batch_change_no_result(
    simulate, capsys, decimals
):
    def rounded(rng):
        return rng.normal(size=20).round(decimals)

    keys = {"stream": "same", "replications": 1000}
    simulate(rounded, [wilcoxon], "tests.wilcoxon.axis=0", out="alone", **keys)
    _, text = said(simulate, capsys, rounded, [wilcoxon], **keys)
    assert_same_draws("out", "alone")
    assert text.count("gets one sample a call") == (decimals > 1)


def forgets_axis(y, axis=-1):
    return {"estimate": y.mean(axis) / y.std()}


FALLS_BACK = {
    "differs from its result alone": forgets_axis,
    "fails on a batch": lambda y, axis=-1: {"estimate": float(y.mean(axis))},
    "draws random numbers": lambda y, rng, axis=-1: {"estimate": y.mean(axis) + rng.random()},
}


@pytest.mark.parametrize("reason", FALLS_BACK)
def test_a_method_that_cannot_take_batches_goes_one_by_one_with_a_note(simulate, capsys, reason):
    study, keys = (tails, {"m": FALLS_BACK[reason]}), {"stream": "same", "replications": 300}
    simulate(*study, "tests.m.axis=-1", out="alone", **keys)
    _, text = said(simulate, capsys, *study, **keys)
    assert text.count("m has an `axis`, but gets one sample a call") == 1
    assert reason in text
    assert_same_draws("out", "alone")


def test_a_method_that_works_only_on_batches_gets_them(simulate):
    simulate(tails, {"m": lambda y: {"estimate": y[0]}}, stream="same", out="alone")
    simulate(tails, {"m": lambda y, axis: {"estimate": y[:, 0]}}, stream="same")
    assert_same_draws("out", "alone")


def fussy(y, axis=-1):
    first = np.take(y, 0, axis)
    if np.any(first > 5):
        raise ValueError("too large")
    if np.any(first < -5):
        warnings.warn("too small", stacklevel=1)
    return {"estimate": np.where(abs(first) < 0.01, np.nan, first)}


def test_a_bad_sample_fails_or_warns_alone(simulate):
    keys = {"stream": "same", "replications": 2000}
    alone = simulate(tails, [fussy], "tests.fussy.axis=-1", out="alone", **keys)
    together = simulate(tails, [fussy], **keys)
    assert_same_draws("out", "alone")
    ours, theirs = (json.loads(each.attrs["messages"]) for each in (together, alone))
    counts = [sorted((m["text"], m["count"]) for m in each) for each in (ours, theirs)]
    assert counts[0] == counts[1]
    assert len(counts[0]) == 3


def test_a_batch_is_bounded_by_the_memory_that_the_method_takes(simulate, monkeypatch):
    def gini(y, axis=-1):
        return {"estimate": abs(y[..., None] - y[..., None, :]).mean((-1, -2))}

    monkeypatch.setattr(along_axis, "BYTES_A_BATCH", 16_000_000)
    simulate(partial(tails, n=100), [gini], replications=20, out="warm")
    tracemalloc.start()
    try:
        simulate(partial(tails, n=100), [gini], replications=2000)
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert peak < 32_000_000  # A thousand samples at once would take 160 MB.


@pytest.mark.thorough
def test_workers_and_cuts_change_no_bit(simulate, write):
    write(
        "m.py",
        """
        from scipy import stats
        def draw(rng, shift=0.0): return shift + rng.standard_t(3, 30)
        def student(y, axis): return stats.ttest_1samp(y, 0, axis=axis)
        def wilcoxon(y, axis): return stats.wilcoxon(y, axis=axis)
        """,
    )
    study = "m.py:draw", ["m.py:student", "m.py:wilcoxon"], "dgp.shift=0,0.5"
    simulate(*study, replications=1500, out="serial")
    simulate(*study, replications=37)
    simulate(*study, "cluster.workers=2", replications=1500, cluster="local")
    assert_same_results("out", "serial")


def test_a_partial_keeps_the_series_of_the_same_dates(run):
    @mcsim.on_series
    def last(y, x, back=1):
        return {"estimate": x[-back, 0]}

    run(study="granger", tests={"own": last, "partial": partial(last, back=1)}, replications=5)
    estimates = mcsim.draws("out")["estimate"]
    assert (estimates.sel(test="own").values == estimates.sel(test="partial").values).all()


def test_blocks_are_joined_only_while_results_are_small(simulate, tmp_path):
    def path(y, axis=-1):
        return {"estimate": np.cumsum(y, axis)}

    longest = {}
    for method in (mean_and_df, path):
        log, keys = tmp_path / f"{method.__name__}.log", {"ignored_files": ["*.log"]}
        tests = {"m": ranks_seen(method, str(log))}
        simulate(partial(tails, n=3), tests, replications=8000, out=method.__name__, **keys)
        longest[method] = calls(log)[:, 1].max()
    assert longest[mean_and_df] > 1000
    assert longest[path] <= 1000
