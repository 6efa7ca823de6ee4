"""The commands that messages give."""

import pytest
from advice_helpers import Advice, keys

GRID = "sweep: {dgp.rho: [1, 1.3, 1.6], dgp.n: [5, 10]}"
#: A study that is run first; a command; a pattern for its message; the command that follows it.
COMMANDS = [
    ("", "run s.yaml out=out seed=7", r"sweep over both with (\S+)\.", r"run s.yaml out=out \1"),
    ("", "run s.yaml out=out seed=7", r"folder with (out=)NAME", r"run s.yaml seed=7 \1b"),
    ("stream: a", "run s.yaml out=out stream=b", r"or set (\S+)\.", r"run s.yaml out=out \1"),
    ("", "run s.yaml out=out dgp.n", r"such as (\S+)", r"run s.yaml out=b \1"),
    ("m: flaky", "run s.yaml out=out", r"To see one: mcsim (.*) Results in", r"\1"),
    (
        "",
        "replay out test=m --replication 1",
        r"add (--\w+)",
        r"replay out test=m --replication 1 \1",
    ),
    ("", "run s.yaml out=out dgp.n=7", r"see `mcsim (history \S+)`", r"\1"),
    (
        "",
        "run s.yaml out=out dgp.theta=2 replications=5",
        r"new version, set (\S+)\.",
        r"run s.yaml out=out dgp.theta=2 \1",
    ),
    (
        "first_replication: 10",
        "table out",
        r"run the study with (\S+) or more",
        r"run s.yaml out=out first_replication=0 \1",
    ),
    (
        GRID,
        "table out --variable size",
        r"variable (\w+), in the cells (\S+)",
        r"table out \2 --variable \1",
    ),
    (
        GRID,
        "table out --variable power",
        r"variable (\w+), in the cells (\S+)",
        r"table out \2 --variable \1",
    ),
    (GRID, "table out rho", r"such as (rho=)", r"table out \g<1>1"),
    (GRID, "table out --label n", r"such as ('.*')", r"table out --label \1"),
    (GRID, "report out -o r.csv", r"`mcsim table OUT (.*)FILE(\S+)`", r"table out \1r\2"),
    pytest.param(
        GRID + ", likelihood: 'm.py:density'",
        "table out --variable gap",
        r"add one to the study's tests, as in ('.*')",
        r"run s.yaml out=out \1",
        marks=pytest.mark.thorough,
    ),
    (GRID, "drop out", r"as in test=mine or (n=)5", r"drop out \g<1>5"),
    (GRID, "drop out n=5", r"for good, add (--\w+)", r"drop out n=5 \1"),
    (
        "m: fit, estimand: rho",
        "plot out --kind curves --variable bias,rmse",
        r"; (--kind \S+) shows several",
        r"plot out --variable bias,rmse \1",
    ),
    (
        "m: fit, keep: summary",
        "table out --variable median",
        r"run the study with (\S+) in another folder",
        r"run s.yaml out=b \1 measures=[median]",
    ),
    (
        "hypothesis: null, nuisance: {theta: [0.5, 1]}",
        "stress s.yaml",
        r"needs a null; state it, as in (\w+): (\{.*\})",
        r"run s.yaml out=b '\1=\2'",
    ),
    (
        "sweep: {dgp.rho: [1, 1.5]}, where: n > 1",
        "solve s.yaml --along n --between 2,50",
        r"the search moves; use (\S+)",
        r"solve s.yaml \1 --along n --between 2,50",
    ),
]


@pytest.mark.thorough
@pytest.mark.parametrize(("changes", "command", "pattern", "remedy"), COMMANDS)
def test_a_command_from_a_message_works(changes, command, pattern, remedy):
    first = ["run s.yaml"] if "out" in command.replace("=", " ").split() else []
    Advice([keys(changes), *first, command], pattern, [[remedy]], "").follow()
