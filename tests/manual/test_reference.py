"""The pages of the reference."""

import argparse
import re
from importlib import import_module

import pytest
from helpers import ROOT
from manual_helpers import text_of

from mcsim.cli.parser import _add_commands
from mcsim.store.folder import Store


def test_the_store_page(follow):
    surface, page = follow("store.md").surface, text_of("store.md")
    assert surface["test"].values.tolist() == ["t", "cd95"]
    files = [path.name for path in Store("results/small").path.iterdir()]
    assert [n for n in (*files, *surface.attrs) if not re.search(f"`{n}/?`", page)] == []


def rows_of(part):
    """The names in each cell of a table."""
    lines = re.findall(r"(?m)^\|(.*)\|$", text_of(part))[2:]
    return [[re.findall(r"`([\w.]+)`", cell) for cell in line.split("|")] for line in lines]


def test_the_listed_commands_are_the_parsers():
    _add_commands(commands := argparse.ArgumentParser().add_subparsers())
    listed = [name for row in rows_of("public-names.md: Commands .. `mcsim`") for name in row[0]]
    assert sorted(listed) == sorted(commands.choices)


def listed_names():
    rows = rows_of("public-names.md: `mcsim` .. Statistics")
    listed = {"mcsim": [name for row in rows for name in row[0]]}
    for module, _, names in rows_of("public-names.md: Statistics .. Defaults that differ"):
        listed.setdefault(module[0] if module else [*listed][-1], []).extend(names)
    return listed


def test_the_listed_names_are_the_exported_ones():
    listed = listed_names()
    for module, names in listed.items():
        assert sorted(names) == sorted(import_module(module).__all__), module
    files = (path for path in ROOT.glob("mcsim/**/__init__.py") if "__all__ =" in path.read_text())
    exporting = {".".join(path.parent.relative_to(ROOT).parts) for path in files}
    assert exporting - listed.keys() <= {"mcsim.api", "mcsim.inference.signs.null"}  # Internal.


#: What release 0.2.0 made public, which includes all of 0.1.0. No name may ever leave.
RELEASED = {
    "mcsim": """InputError RunError batched compare draws global_random load on_series plot reach
        response_surface run simulate stress verdict""",
    "mcsim.data": "Pairs Reading Series read_series",
    "mcsim.dgp": """DGP Agarch Break Cauchy Egarch ErrorLaw Errors Exponential FixedRegressor Garch
        GarchJump GarchNonstationary Gjr MarkovSwitching Mixture News Ngarch NlGarch NonlinearPair
        Normal Predictive Resampled RiskForecasts Sample Student SwitchingErrors Truth Var
        Vgarch""",
    "mcsim.inference": """BoundsResult ConfidenceRegion Estimate TestResult alternative_with_power
        cd95 confidence_region envelope envelope_full exact_envelope forward_sign ivx markov_pos
        pcc_pos pooled_sign pos projection_interval signed_rank ss_pos t_test white_test
        wild_bootstrap""",
    "mcsim.inference.causality": """andrews_interval bernstein_density bernstein_measure granger_f
        horizon_measure horizon_profile sign_bounds_test sign_causality_test sign_measure tbe_test
        true_horizon_measure""",
    "mcsim.inference.risk": """bipower_variation christoffersen dynamic_quantile kupiec
        realised_variance sign_backtest""",
}
RELEASED_COMMANDS = """calibrate cancel compare doctor export list plot replay report reproduce run
    status stress submit table test"""


def test_released_names_stay_public():
    listed = listed_names()
    for module, names in RELEASED.items():
        assert {*names.split()} <= {*listed[module]}
    commands = {name for row in rows_of("public-names.md: Commands .. `mcsim`") for name in row[0]}
    assert {*RELEASED_COMMANDS.split()} <= commands


MISTAKES = """
    import os
    import numpy as np

    def noise(rng, n=20, shift=0.0):
        return {"y": rng.normal(shift, 1, n)}

    def regression(rng, n=20):
        return {"y": rng.normal(size=n), "x": rng.normal(size=n)}

    def no_rng(n=20):
        return np.random.normal(size=n)

    def unseeded(rng, n=20):
        return np.random.default_rng().normal(size=n)

    def fine(y):
        return {"pvalue": float(np.mean(y > 0))}

    def jittered(y):
        return np.random.default_rng().random()

    def needs_z(y, z):
        return 0.5

    def decides(y):
        return bool(y.mean() > 0)

    def ratio(y):
        return y.mean() / y.std() * 100

    def fragile(y):
        if y[0] > 1:
            raise ValueError("no convergence")
        return fine(y)

    def centred(y, shift=0.0):
        return fine(y - shift)

    def inverse(y):
        return {"estimate": 1 / y.mean() ** 3}

    def moody(y):
        return {"pvalue": fine(y)["pvalue"] / int(os.environ["MOOD"])}
"""
SMALL = "cluster=serial replications=50 out=out"
BUILT_IN = f"run predictive tests=[t] dgp.beta=0.1 {SMALL}"


def own(test, dgp="noise"):
    return f"run blank dgp=m.py:{dgp} tests=[m.py:{test}] {SMALL}"


#: By heading, the commands that lead to its message.
CAUSES = {
    "An unknown key": [f"{BUILT_IN} n=100"],
    "An unknown test, DGP or option": [f"{BUILT_IN} tests=[whte]"],
    "An override with a space": [f"{BUILT_IN} dgp.n=50, 100"],
    "A list where one value belongs": [f"{BUILT_IN} dgp.n=[50,100]"],
    "No null cell": [BUILT_IN, "table out --size-corrected"],
    "A DGP without `rng`": [own("fine", "no_rng")],
    "Two samples from one seed": [own("fine", "unseeded")],
    "Two answers for one sample": [own("jittered")],
    "An argument that the sample lacks": [own("needs_z")],
    "A p-value outside [0, 1]": [own("ratio")],
    "Failed replications": [own("fragile")],
    "No null hypothesis": [own("fine")],
    "A one-sided test by default": [own("fine", "regression") + " tests=[t]"],
    "An option that did not follow the DGP's": [own("centred") + " dgp.shift=0,1"],
    "A decision without a level": [own("decides")],
    "One draw dominates": [own("inverse") + " replications=1000"],
    "The folder holds another study": [own("fine"), own("fine") + " seed=2"],
    "The folder is not a store": [own("fine") + " out=."],
    "The folder is in use": [own("fine") + " out=busy"],
    "The store has no draws": [own("fine") + " keep=summary", "export out"],
    "The code gives other results than the stored ones": [
        own("moody"),
        own("moody") + " replications=100",
    ],
    "Dates that can be read in two ways": ["test dates.csv --y y --x x"],
    "No SLURM on this machine": ["submit predictive tests=[t] replications=50 out=out"],
}
QUOTED = dict(re.findall(r"(?ms)^### ([^\n]*)\n\n```text\n(.*?)^```", text_of("errors.md")))


def test_each_common_error_has_a_cause_here():
    assert re.findall(r"(?m)^### (.*)", text_of("errors.md")) == [*QUOTED] == [*CAUSES]


@pytest.mark.thorough
@pytest.mark.parametrize("heading", CAUSES)
def test_the_quoted_message_is_printed(heading, cli, write, monkeypatch, tmp_path):
    write("m.py", MISTAKES)
    write("dates.csv", "date,y,x\n01/02/1980,1,2\n03/04/1981,2,1\n06/05/1983,1,3\n")
    monkeypatch.setenv("PATH", str(tmp_path))  # No SLURM is found there.
    with Store("busy").claim():
        for number, command in enumerate(CAUSES[heading], 1):
            monkeypatch.setenv("MOOD", str(number))
            done = cli(*command.split())
    printed = " ".join((done.out + done.err).split())
    pieces = (re.escape(" ".join(piece.split())) for piece in QUOTED[heading].split("…"))
    assert re.search(".*".join(pieces), printed), printed
    is_warning = heading in text_of("errors.md: Warnings from a run .. With a store")
    assert done.status == (0 if is_warning else 2)
