"""Any whole number is labelled exactly, or refused."""

import pandas as pd
import pytest
from helpers import every_draw
from hypothesis import given
from hypothesis import strategies as st

import mcsim
from mcsim import InputError
from mcsim.analysis.coordinates import coordinate
from mcsim.config.syntax.overrides import parse_value
from mcsim.report.naming import label

A = 271828182845904523536028747135266249775
NEAR_LIMITS = st.sampled_from([0, 2**53, 2**63, -(2**63), 2**64, A])


@given(st.lists(st.builds(int.__add__, NEAR_LIMITS, st.integers(-2, 2)), min_size=1), st.booleans())
def test_a_coordinate_keeps_every_digit(values, with_fraction):
    values += [0.5] * with_fraction
    assert [*map(label, coordinate(values))] == [*map(str, values)]


@pytest.mark.parametrize("seeds", [(A, A + 1), (2**53, 2**53 + 1), (2**53 + 1, 2**53, 2**64 - 1)])
def test_each_seed_is_shown_and_chosen_in_full(cli, run, seeds):
    run(f"seed={','.join(map(str, seeds))}", "tests=[t]", "dgp.beta=0")
    run(f"seed={seeds[1]}", "tests=[t]", "dgp.beta=0", out="alone")
    assert every_draw("alone").items() <= every_draw("out").items()
    rows = cli("table", "out", "--format", "csv").out
    assert all(str(seed) in rows for seed in seeds)
    chosen = cli("table", "out", f"seed={seeds[1]}", "--format", "csv").out
    assert str(seeds[0]) not in chosen
    assert repr(mcsim.load("alone")["rejection_rate"].sel(alpha=0.05).item()) in chosen
    assert "identical" in cli("replay", "out", f"seed={seeds[1]}").out
    for name, read in (
        ("d.csv", lambda n: pd.read_csv(n, dtype=str)),
        ("d.parquet", pd.read_parquet),
    ):
        assert cli("export", "out", "-o", name).status == 0
        assert {*map(str, read(name)["seed"])} == {*map(str, seeds)}


def test_ranges_tables_and_real_options(run):
    assert parse_value("seed", f"range({A},{A + 2})").values == (A, A + 1)
    with pytest.raises(InputError, match="cannot be 9007199254740993"):
        run("dgp.theta=9007199254740993")
    with pytest.raises(InputError, match="dtype object"):
        run(cells=pd.DataFrame({"seed": [2**60 + 1, None], "dgp.n": [20, 30]}))
