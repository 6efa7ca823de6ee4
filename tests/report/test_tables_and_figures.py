import csv
import io
from pathlib import Path

import numpy as np
import pytest

import mcsim
from mcsim.report.naming import short_label

HOSTILE = "=a_b & 50% $x$ |#| \\input{f} <b>"


@pytest.fixture
def surface(run):
    return run(
        "dgp.rho=0,0.9",
        "dgp.theta=0,0.5,0.9",
        tests={HOSTILE: "t", "_own": "cd95", "envelope": None},
    )


def test_each_format_shows_the_surfaces_numbers(surface, cli):
    cell = surface.sel(test="_own", alpha=0.1, rho=0.9, theta=0.5, beta=0.2)
    rate, error = cell["rejection_rate"].item(), cell["mcse"].item()
    selection = ["rho=0.9", "dgp.theta=0.50", "beta=0.2", "test=_own", "--alpha", "0.1"]
    for form in ("terminal", "markdown", "latex"):
        assert (
            f"{100 * rate:.1f} ({100 * error:.1f})"
            in cli("table", "out", *selection, "--format", form).out
        )
    (row,) = csv.DictReader(io.StringIO(cli("table", "out", *selection, "--format", "csv").out))
    assert (float(row["rejection_rate"]), float(row["mcse"]), row["n_ok"]) == (rate, error, "200")


def test_a_narrow_terminal_cuts_no_number(surface, cli, monkeypatch):
    wide = cli("table", "out").out
    monkeypatch.setenv("COLUMNS", "40")
    narrow = cli("table", "out").out
    assert narrow.count("(") == wide.count("(") == 36
    assert narrow.count("θ") == 3


def test_users_text_stays_text(surface, cli):
    assert f"'{HOSTILE}" in next(
        csv.reader(cli("table", "out", "--format", "csv").out.splitlines()[1:])
    )
    assert (
        r"=a_b \& 50% \$x\$ \|\#\| \\input{f} \<b\>"
        in cli("table", "out", "--format", "markdown").out
    )
    assert (
        r"=a\_b \& 50\% \$x\$ \textbar{}\#\textbar{} \textbackslash{}input\{f\}"
        in cli("table", "out", "--format", "latex").out
    )


def test_curves_show_the_rates_and_differ_without_colour(surface):
    figure = mcsim.plot(surface)
    assert [panel.get_title() for panel in figure.axes][-2:] == [
        r"$\rho$ = 0.9, $\theta$ = 0.5",
        r"$\rho$ = 0.9, $\theta$ = 0.9",
    ]
    *curves, level = figure.axes[-2].lines
    expected = 100 * surface["rejection_rate"].sel(alpha=0.05, rho=0.9, theta=0.5)
    np.testing.assert_array_equal([line.get_ydata() for line in curves], expected)
    assert list(level.get_ydata()) == [5, 5]
    assert len({(line.get_marker(), line.get_linewidth()) for line in curves}) == 3
    assert [text.get_text() for text in figure.legends[0].get_texts()][:2] == [HOSTILE, "_own"]


def test_a_heat_map_puts_each_key_on_its_axis(surface):
    figure = mcsim.plot(surface.sel(beta=0.2), x="rho", y="theta")
    expected = 100 * surface["rejection_rate"].sel(alpha=0.05, beta=0.2, test="_own")
    np.testing.assert_array_equal(
        figure.axes[1].images[0].get_array(), expected.transpose("theta", "rho")
    )


@pytest.mark.parametrize(("suffix", "mark"), [("png", b"PNG"), ("pdf", b"%PDF"), ("svg", b"<svg")])
def test_figures_are_written_in_each_format(surface, cli, suffix, mark):
    assert cli("plot", "out", "beta=0", "--format", suffix).status == 0
    assert mark in Path(f"out/figure.{suffix}").read_bytes()[:400]


@pytest.mark.parametrize("sweep", ["dgp.n=50", "errors=normal,cauchy", "dgp.intercept=true,false"])
def test_a_grid_without_a_numeric_axis_has_a_figure_too(run, sweep):
    figure = mcsim.plot(run("dgp.beta=0.1", sweep))
    assert len(figure.axes[0].containers) == 2


@pytest.mark.thorough
@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("table nowhere", "does not exist"),
        ("table .", "holds no mcsim results"),
        ("table out rh=0", "Did you mean 'rho'"),
        ("table out rho=7", "Choose from: 0, 0.9"),
        ("table out --alpha 2", "between 0 and 1"),
        ("plot out -o a.jpg", ".png, .pdf or .svg"),
        ("plot out --x rho --y rho", "two swept keys"),
        ("plot out --kind zap", "Did you mean 'zip'"),
        ("plot out --kind zip", "needs intervals and a true value"),
        ("plot out --kind curves --y rho", "use --kind heatmap"),
        ("plot out --kind density --limit chi2", "give its parameters"),
        ("plot out --kind density --limit chi3(1)", "unknown SciPy distribution"),
        ("plot out --kind density --variable statistic", "unknown field"),
        ("plot out --nominal 95", "between 0 and 1"),
        ("table out --variable median_bais", "Did you mean 'median_bias'"),
        ("table out --variable median_bias", "declare that with `estimand`"),
        ("table out --variable critical_value", "returns=statistic"),
        ("table out --variable quantile_90", "as in quantile_0.9"),
        ("table out --degree 2", "belongs to --response-surface"),
        ("table out --label rh=x", "Did you mean 'rho'"),
        ("table out --label rho", "NAME=TEXT"),
        (r"table out --label rho=$\input{f}$", "cannot set"),
        (r"table out --label rho=$\text{\input{f}}$", "cannot set"),
        ("export out -o a.xlsx", ".csv, .csv.gz, .parquet"),
    ],
)
def test_bad_views_are_explained(run, cli, arguments, message):
    run("dgp.rho=0,0.9", "tests=[t]", "replications=5")
    done = cli(*arguments.split())
    assert done.status == 2
    assert message in done.err


def test_labels_reach_every_form_with_their_mathematics(run, cli):
    labels = {
        "dgp.beta": r"Slope $\beta_1$",
        "t": "$t$ & co",
        "errors=cauchy": "Heavy",
        "title": r"\$5 $n^2$",
    }
    surface = run("errors=normal,cauchy", labels=labels)
    latex = cli("table", "out", "--format", "latex", "--label", r"ss_pos=$\hat{S}$").out
    assert r"errors & Slope $\beta_1$ & $t$ \& co & $\hat{S}$ \\" in latex
    assert r"\caption{\$5 $n^2$}" in latex
    text = cli("table", "out").out
    assert all(words in text for words in ("$5 n²", "Slope β₁", "t & co", "Heavy"))
    assert "Slope" not in cli("table", "out", "--format", "csv").out
    figure = mcsim.plot(surface, labels={"rejection_rate": r"$\pi$"})
    assert [panel.get_title() for panel in figure.axes] == ["Normal", "Heavy"]
    assert (figure.axes[0].get_xlabel(), figure.axes[0].get_ylabel()) == (
        r"Slope $\beta_1$",
        r"$\pi$ (%)",
    )
    legend = figure.legends[0].get_texts()
    assert [text.get_text() for text in legend] == ["$t$ & co", "Split-sample POS", "5% level"]
    assert [text.get_parse_math() for text in legend] == [True, False, False]
    assert figure._repr_png_().startswith(b"\x89PNG")


def test_a_title_cannot_smuggle_in_tex(run, cli):
    run(title="\ue000\\input{f}\ue000")
    assert r"\caption{\textbackslash{}input\{f\}}" in cli("table", "out", "--format", "latex").out


def test_the_level_is_drawn_above_the_grid(surface):
    panel = mcsim.plot(surface).axes[0]
    assert panel.lines[-1].get_zorder() > panel.yaxis.get_zorder()


def test_only_a_missing_number_becomes_a_dash():
    assert [*map(short_label, ("finance", float("nan"), 1 / 3))] == ["finance", "–", "0.333333"]
