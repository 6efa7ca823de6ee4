"""Every built-in method is in the audit, with every option that changes it, and passes."""

import csv
import typing
from dataclasses import replace

import pytest
from helpers import ROOT

from mcsim.config.catalogue import catalogue
from mcsim.config.components import look_up
from mcsim.config.yaml_files import read_mapping
from mcsim.papers.audit import Finding
from mcsim.papers.claims import all_claims
from mcsim.plugins.code.registry import CodeRegistry

ESTIMATES = read_mapping(ROOT / "experiments/own/_audit.yaml")["estimates_only"]
METHODS = [name for name in catalogue("tests") if name not in ESTIMATES]
#: In a null cell their rate is the level by construction.
SIZELESS = ("envelope_composite", "envelope_average")


def choices(annotation):
    if typing.get_origin(annotation) is typing.Literal:
        return set(typing.get_args(annotation))
    inner = (choices(each) for each in typing.get_args(annotation))
    return {True, False} if annotation is bool else set().union(*inner)


@pytest.mark.parametrize("name", METHODS)
def test_each_choice_of_each_option_is_audited(name):
    chosen = look_up("tests", name, CodeRegistry())
    claims = [claim for claim in all_claims() if claim.method == name]
    kinds = {claim.kind for claim in claims if claim.limits}
    assert "coverage" in kinds or ("power" in kinds and (len(kinds) > 1 or name in SIZELESS))
    presets, takes = chosen.component.options, chosen.component.takes
    if any(
        catalogue("tests")[other]["_target_"] == chosen.component.target
        for other in METHODS
        if len(other) < len(name)
    ):
        return  # It is another method with presets.
    for option, details in chosen.options.items():
        if not chosen.is_flag(option) and (option not in takes or option == "alternative"):
            usual = presets.get(option, details.default)
            tried = [(claim.fixed | claim.options).get(option, usual) for claim in claims]
            assert [c for c in choices(details.annotation) if c not in tried] == [], option


def test_the_committed_table_has_every_claim_and_none_is_broken():
    with (ROOT / "results/audit/audit.csv").open(encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    found = [(row["method"], row["options"], row["design"], row["kind"]) for row in rows]
    assert found == [(c.method, c.variant, c.design, c.kind) for c in all_claims()]
    assert {row["verdict"] for row in rows} == {"holds", "no claim"}


@pytest.mark.parametrize(
    ("rate", "failed", "verdict"),
    [
        (0.05, 0, "holds"),
        (0.075, 0, "holds"),
        (0.1, 0, "broken"),
        (0.01, 0, "broken"),
        (0.05, 99, "broken"),
    ],
)
def test_a_claim_breaks_beyond_its_range_and_its_error(rate, failed, verdict):
    claim = replace(all_claims()[0], limits=(0.03, 0.07))
    assert Finding(claim, rate, 0, 2000, failed).verdict(1e-4) == verdict


@pytest.mark.thorough
def test_a_small_audit_finds_nothing_broken(cli):
    done = cli("run", "own/audit", "replications=300", "out=out")
    assert (done.status, "Broken claims" in done.out) == (0, False), done.out
    assert all(f"\n{name} " in done.out for name in METHODS)
