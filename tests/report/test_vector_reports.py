"""Tables, figures, exports and pages of results that are vectors, matrices and texts."""

import io
import re
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from latex_helpers import latex_errors, needs_latex

import mcsim

MODEL = """
    import numpy as np, pandas as pd
    from scipy import special

    def draw(rng, k=3, mu=0.0):
        return rng.normal(mu, size=k)

    def path(y):
        estimate = pd.Series(y, pd.Index(range(len(y)), name="horizon"))
        sign = "=up & <b>" if y[0] > 0 else "down_50%"
        own = {"estimate": estimate, "se": 1.0, "pvalue": special.ndtr(-y), "true_null": True}
        return own | {"sign": sign, "outer": np.outer(y[:2], y[:2])}

    def first(y):
        return {"estimate": y[0], "se": 1.0, "pvalue": special.ndtr(-y[0])}
"""
STUDY = """
    dgp: m.py:draw
    tests: [m.py:path, m.py:first]
    estimand: mu
    hypothesis: {mu: 0}
    sweep: {dgp.k: [2, 3], dgp.mu: [0, 1]}
    replications: 200
    cluster: serial
    out: out
"""


@pytest.fixture
def surface(write):
    write("m.py", MODEL)
    return mcsim.run(write("s.yaml", STUDY), quiet=True).sel(alpha=0.05)


def test_tables_have_a_row_for_each_element_that_a_cell_has(surface, cli):
    text = cli("table", "out", "mu=1", "--variable", "coverage").out
    numbers, by_horizon = text.split("Coverage (%), by horizon")
    assert ("first" in numbers, "path" in numbers, "first" in by_horizon) == (True, False, False)
    rows = re.findall(r"(?m)^(\d) +1 +(\d) +([\d.]+) \(", by_horizon)
    assert [row[:2] for row in rows] == [("2", "0"), ("2", "1"), ("3", "0"), ("3", "1"), ("3", "2")]
    for k, horizon, shown in rows:
        own = surface["coverage"].sel(test="path", mu=1, k=int(k), horizon=int(horizon))
        assert float(shown) == pytest.approx(100 * own.item(), abs=0.05)
    one = cli("table", "out", "horizon=2", "test=path", "--variable", "median").out
    assert set(re.findall(r"(?m)^3 +\d +(\d) ", one)) == {"2"}
    assert "unknown value of horizon '7'" in cli("table", "out", "horizon=7").err


def test_a_text_has_a_frequency_table_and_a_whole_vector_its_rates(surface, cli):
    text = cli("table", "out", "k=3", "mu=1", "--variable", "sign_share,fwer").out
    shares = 100 * surface["sign_share"].sel(test="path", k=3, mu=1).values
    assert re.search(r"Method +=up & <b> +down_50%", text)
    assert re.search(rf"path +{shares[0]:.1f} \(.*\) +{shares[1]:.1f} \(", text)
    assert "Family-wise error rate at the 5% level, in percent" in text


@pytest.mark.thorough
@needs_latex
def test_the_tables_compile(surface, cli):
    assert latex_errors(cli("table", "out", "k=2", "mu=0", "--format", "latex").out) == []


def test_csv_has_each_value_once(surface, cli):
    frame = pd.read_csv(io.StringIO(cli("table", "out", "--format", "csv").out))
    frame = frame[frame["alpha"] == 0.05]
    own = frame[frame["horizon"].notna()].set_index(["k", "mu", "horizon"])["mean"]
    expected = surface["mean"].sel(test="path").to_series().dropna()
    np.testing.assert_allclose(own, expected)
    assert frame[frame["test"] == "first"]["mean"].count() == 4
    assert frame["joint_coverage"].count() == 4
    assert set(frame["sign"].dropna()) == {"'=up & <b>", "down_50%"}


@pytest.mark.thorough
@pytest.mark.parametrize("name", ["draws.csv", "draws.parquet"])
def test_an_export_has_a_row_for_each_element_and_repeats_no_number(surface, cli, name):
    assert cli("export", "out", "mu=1", "-o", name).status == 0
    frame = pd.read_csv(name) if name.endswith("csv") else pd.read_parquet(name)
    draws = mcsim.draws("out").sel(test="path", mu=1)
    own = frame[frame["horizon"].notna()].set_index(["k", "replication", "horizon"])["estimate"]
    np.testing.assert_allclose(own.sort_index(), draws["estimate"].to_series().dropna())
    assert frame["sign"].count() == (frame["test"] == "first").sum() == 400
    assert frame["outer"].count() == 1600
    assert cli("export", "out", "horizon=1", "test=path", "-o", name).status == 0
    frame = pd.read_csv(name) if name.endswith("csv") else pd.read_parquet(name)
    assert set(frame["horizon"].dropna()) == {1}


def lines_of(figure):
    return [line.get_ydata() for line in figure.axes[0].lines]


def has_line(figure, values):
    return any(len(line) == len(values) and np.allclose(line, values) for line in lines_of(figure))


def test_a_band_shows_the_mean_the_spread_and_the_truth(surface):
    figure = mcsim.plot("out", "k=3", "mu=1", variable="mean")
    estimates = mcsim.draws("out")["estimate"].sel(test="path", k=3, mu=1).values
    for values in (
        estimates.mean(axis=0),
        *np.quantile(estimates, [0.05, 0.95], axis=0),
        [1, 1, 1],
    ):
        assert has_line(figure, values)
    said = " ".join(figure.get_suptitle().split())
    assert "central 90% of the estimates" in said
    assert "other dimensions: first" in said
    assert figure.axes[0].get_xlabel() == "Horizon"
    shutil.rmtree("out/units")
    figure = mcsim.plot("out", "k=3", "mu=1", kind="band")
    assert has_line(figure, estimates.mean(axis=0) + 1.644854 * estimates.std(axis=0, ddof=1))
    assert "1.645 standard deviations" in " ".join(figure.get_suptitle().split())


def test_curves_bars_and_maps(surface):
    cell = surface.sel(test="path", k=3, mu=1)
    assert has_line(
        mcsim.plot("out", "k=3", "mu=1", variable="coverage"), 100 * cell["coverage"].values
    )
    bars = mcsim.plot("out", "k=3", kind="shares").axes[0].patches
    shares = surface["sign_share"].sel(test="path", k=3).transpose("sign", "mu").values
    np.testing.assert_allclose([bar.get_height() for bar in bars], 100 * shares.ravel())
    assert [bar.get_y() + bar.get_height() for bar in bars[2:]] == pytest.approx([100, 100])
    assert mcsim.plot("out", "k=3", "mu=1", variable="outer").axes[0].get_xlabel() == "Column"
    with pytest.raises(mcsim.InputError, match="differ in their dimensions"):
        mcsim.plot("out", variable=["outer", "fwer"])
    with pytest.raises(mcsim.InputError, match="shows the mean of an estimate that is a vector"):
        mcsim.plot("out", kind="band", variable="coverage")


@pytest.mark.thorough
@pytest.mark.parametrize("kind", ["zip", "density"])
def test_figures_of_draws_take_one_element(surface, kind):
    of_element = mcsim.plot("out", "k=3", "mu=1", "test=path", "horizon=0", kind=kind)
    of_number = mcsim.plot("out", "k=3", "mu=1", "test=first", kind=kind)
    assert of_element.axes[0].get_xlim() == of_number.axes[0].get_xlim()
    with pytest.raises(mcsim.InputError, match="select it, as in horizon=0"):
        mcsim.plot("out", "test=path", kind=kind)


@pytest.mark.thorough
def test_the_page_replay_and_history(surface, cli, write):
    assert cli("report", "out").status == 0
    page = Path("out/report.html").read_text("utf-8")
    assert all(text in page for text in ("By horizon", "By sign", "Joint coverage", "&lt;b&gt;"))
    assert "<b>" not in page
    replayed = cli("replay", "out", "k=3", "mu=1", "test=path", "--replication", "5", "--trust").out
    assert re.search(r"estimate\[horizon=2\] .*\(identical\)", replayed)
    assert "DIFFERENT" not in replayed

    write("m.py", MODEL.replace("pd.Series(y,", "pd.Series(y + (np.arange(len(y)) == 1),"))
    mcsim.run("s.yaml", quiet=True)
    changes = mcsim.history("out", diff="path").query("variable == 'mean estimate'")
    by_element = changes.groupby("test")["difference"].mean().round(9).to_dict()
    assert by_element == {"path[horizon=0]": 0, "path[horizon=1]": 1, "path[horizon=2]": 0}


@pytest.mark.thorough
def test_a_verdict_says_that_a_vector_has_none(surface, cli):
    done = cli("table", "out", "--verdict")
    assert done.status == 0
    assert "path gives no single p-value or statistic" in cli("compare", "s.yaml", "out=judged").out
