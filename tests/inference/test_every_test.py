"""What holds for each test in the catalogue."""

import numpy as np
import pandas as pd
import pytest

from mcsim import InputError
from mcsim.config.catalogue import catalogue
from mcsim.config.components import look_up
from mcsim.core.streams import RowStreams
from mcsim.dgp import Cauchy, Predictive
from mcsim.plugins.code.registry import CodeRegistry

TESTS = [name for name, entry in catalogue("tests").items() if ".inference." in entry["_target_"]]
TESTS = [name for name in TESTS if "causality" not in catalogue("tests")[name]["_target_"]]
TESTS = [name for name in TESTS if ".risk." not in catalogue("tests")[name]["_target_"]]
TESTS.remove("wild_cluster")  # It needs groups too.
TESTS.remove("projection")  # An estimator.
TESTS.remove("envelope_full")  # These three have no p-values of their own.
TESTS.remove("envelope_composite")
TESTS.remove("envelope_average")


@pytest.fixture(params=TESTS)
def call(request):
    chosen = look_up("tests", request.param, CodeRegistry())
    presets = {k: v for k, v in chosen.component.options.items() if not chosen.is_flag(k)}

    def call(y, x, batch, first=0, **options):
        offered = {"truth": batch.truth, "rng": RowStreams(1, first)}
        supplied = {
            name: value for name, value in offered.items() if name in chosen.component.takes
        }
        return chosen.function(y, x, **presets | supplied | options)

    call.name = request.param
    return call


def test_a_row_does_not_depend_on_its_batch(call):
    batch = Predictive(beta=0.1, rho=0.5, errors=Cauchy()).simulate(37, rng=0)
    whole = call(batch.y, batch.x, batch).pvalue
    assert ((whole >= 0) & (whole <= 1)).all()
    for first, stop in [(0, 1), (5, 6), (3, 20)]:
        part = batch.rows(slice(first, stop))
        assert call(part.y, part.x, part, first).pvalue.tolist() == whole[first:stop].tolist()


def test_lists_arrays_and_pandas_agree(call):
    batch = Predictive(beta=0.1).simulate(1, rng=1)
    y, x = batch.y[0], batch.x[0]
    expected = call(y, x, batch).pvalue
    assert isinstance(expected, float)
    forms = [(y.tolist(), x[:, 0].tolist()), (pd.Series(y), pd.DataFrame(x)), (y[:, None], x)]
    assert [call(*form, batch).pvalue for form in forms] == [expected] * 3


@pytest.mark.parametrize("bad", [np.nan, np.inf])
@pytest.mark.parametrize("date", [0, 30])
def test_a_missing_value_never_gives_a_number(call, bad, date):
    batch = Predictive(beta=0.1).simulate(2, rng=2)
    y = batch.y.copy()
    y[0, date] = bad
    assert np.isnan(call(y, batch.x, batch).pvalue).tolist() == [True, False]
    with pytest.raises(InputError, match=f"position {date}"):
        call(y[0], batch.x[0], batch.rows(slice(1)))


def test_lengths_must_agree(call):
    batch = Predictive().simulate(1, rng=3)
    with pytest.raises(InputError, match="shape"):
        call(batch.y[0], batch.x[0, 1:], batch)


@pytest.mark.parametrize("k", [1, 2])
@pytest.mark.parametrize(("alternative", "beta"), [("greater", 1), ("less", -1), ("two-sided", -1)])
def test_a_plain_effect_is_found_on_its_side(call, alternative, beta, k):
    batch = Predictive(n=100, k=k, beta=beta).simulate(20, rng=4)
    assert np.median(call(batch.y, batch.x, batch, alternative=alternative).pvalue) < 0.01
    if alternative != "two-sided" and "envelope" not in call.name:
        other = {"greater": "less", "less": "greater"}[alternative]
        assert np.median(call(batch.y, batch.x, batch, alternative=other).pvalue) > 0.2
