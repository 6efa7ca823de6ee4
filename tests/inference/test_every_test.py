"""What holds for each test in the catalogue. Its signature says which of these apply to it."""

import numpy as np
import pandas as pd
import pytest

from mcsim import InputError
from mcsim.config.catalogue import checks_of, shipped_files
from mcsim.config.components import look_up
from mcsim.config.request import BLANK, read_request
from mcsim.config.syntax.overrides import Assignment
from mcsim.core.binding import parameters_of
from mcsim.core.markers import is_on_series, model_form
from mcsim.core.streams import RowStreams
from mcsim.dgp import Cauchy, Predictive
from mcsim.papers.claims import claims_of, design_keys
from mcsim.plugins.calling.sampling import Sampler
from mcsim.plugins.code.registry import CodeRegistry

CHOSEN = {name: look_up("tests", name, CodeRegistry()) for name in shipped_files("tests")}
DATA = {name: tuple(parameters_of(chosen.function))[:2] for name, chosen in CHOSEN.items()}
#: The tests of a regression's slopes. Envelopes that see the model have no p-values of their own.
TESTS = [
    name
    for name, chosen in CHOSEN.items()
    if DATA[name] == ("y", "x")
    and chosen.component.has("alternative")
    and not (is_on_series(chosen.function) or model_form(chosen.function))
    and "estimand" not in chosen.component.options
]
#: The methods that take the parts of a sample by name, such as one series.
OTHERS = [n for n in CHOSEN if DATA[n] != ("y", "x") and not model_form(CHOSEN[n].function)]


@pytest.fixture(params=TESTS)
def call(request):
    chosen = CHOSEN[request.param]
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


@pytest.fixture(params=[name for name in OTHERS if claims_of(name)])
def other(request):
    """A method at its defaults, and five samples of the first design in its file."""
    chosen, claim = CHOSEN[request.param], claims_of(request.param)[0]
    keys = design_keys(claim.design) | {"tests": [request.param]}
    study = read_request(BLANK, [Assignment(*each) for each in keys.items()])
    (batch,) = (
        Sampler(study.grid.scenario(0), study.registry)
        .draw(range(5), range(5), {})
        .batches.values()
    )
    parts = {
        k: np.array(v) for k, v in batch.as_drawn.items() if k in parameters_of(chosen.function)
    }
    options = {k: v for k, v in chosen.component.options.items() if not chosen.is_flag(k)}
    options |= checks_of("tests", request.param).get("needs", {})

    def call(parts, first=0):
        rng = {"rng": RowStreams(1, first)} if chosen.component.has("rng") else {}
        result = chosen.function(**parts | options | rng)
        return result.pvalue if hasattr(result, "pvalue") else result.estimate

    return call, parts


def test_a_sample_of_any_form_does_not_depend_on_its_batch(other):
    call, parts = other
    whole = call(parts)
    assert call({k: v[2:4] for k, v in parts.items()}, 2).tolist() == whole[2:4].tolist()
    single = call({k: v[0] for k, v in parts.items()})
    assert (isinstance(single, float), single) == (True, whole[0])


@pytest.mark.parametrize("bad", [np.nan, np.inf])
def test_a_missing_value_in_any_form_never_gives_a_number(other, bad):
    call, parts = other
    next(iter(parts.values()))[0, 7] = bad
    assert np.isnan(call(parts)).tolist() == [True, False, False, False, False]
    with pytest.raises(InputError, match="missing"):
        call({k: v[0] for k, v in parts.items()})
