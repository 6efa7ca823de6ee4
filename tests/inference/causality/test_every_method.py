"""What holds for each causality method in the catalogue."""

from functools import partial

import numpy as np
import pandas as pd
import pytest

from mcsim import InputError
from mcsim.config.catalogue import catalogue
from mcsim.config.components import look_up
from mcsim.core.streams import RowStreams
from mcsim.dgp import Var
from mcsim.plugins.code.registry import CodeRegistry

METHODS = [name for name, entry in catalogue("tests").items() if "causality" in entry["_target_"]]
Y, X = Var(n=59, beta=0.1).simulate(5, rng=0).same_dates()


@pytest.fixture(params=METHODS)
def call(request):
    chosen = look_up("tests", request.param, CodeRegistry())
    function = chosen.function
    function = partial(function, draws=49) if "draws" in chosen.options else function

    def call(y, x, first=0):
        result = function(
            y, x, **{"rng": RowStreams(1, first)} if chosen.component.has("rng") else {}
        )
        return getattr(result, "pvalue", getattr(result, "estimate", None))

    return call


def test_a_row_does_not_depend_on_its_batch(call):
    whole = call(Y, X)
    assert call(Y[2:4], X[2:4], first=2).tolist() == whole[2:4].tolist()
    assert call(pd.Series(Y[0]), pd.DataFrame(X[0])) == whole[0]


def test_units_and_origin_do_not_matter(call):
    np.testing.assert_allclose(call(1e-6 * Y, 1e5 * (X + 7)), call(Y, X), rtol=1e-4, atol=1e-6)


@pytest.mark.parametrize("bad", [np.nan, np.inf, 3.0])
@pytest.mark.parametrize("which", [0, 1])
def test_a_missing_or_constant_series_fails_alone(call, bad, which):
    series = [Y.copy(), X.copy()]
    series[which][0] = bad
    assert np.isnan(call(*series)).tolist() == [True, False, False, False, False]
    with pytest.raises(InputError, match=r"missing|constant"):
        call(series[0][0], series[1][0])


@pytest.mark.parametrize(
    ("y", "x", "cause"),
    [
        (Y[0, :6], X[0, :6], "at least 8 dates"),
        (Y[0], X[0, 1:], "shape"),
        (pd.Series(Y[0]), pd.Series(X[0, :, 0], index=range(1, 61)), "different indexes"),
    ],
)
def test_bad_series_are_named(call, y, x, cause):
    with pytest.raises(InputError, match=cause):
        call(y, x)
