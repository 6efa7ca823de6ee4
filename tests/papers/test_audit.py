"""Every built-in method is in the audit, with every option that changes it, and passes."""

import csv
import platform
import shutil
import typing
from dataclasses import replace
from pathlib import Path

import pytest
from helpers import ROOT

from mcsim import InputError
from mcsim.config.catalogue import catalogue, checks_of, shipped_files
from mcsim.config.components import look_up
from mcsim.papers import claims as claims_module
from mcsim.papers.audit import REPLICATIONS, Finding, read_findings, summary, write_report
from mcsim.papers.claims import all_claims, claims_of
from mcsim.plugins.code.registry import CodeRegistry

COMMITTED = ROOT / "results/audit"
METHODS = [name for name in shipped_files("tests") if "not audited" not in checks_of("tests", name)]


def rows_of(folder):
    with Path(folder, "audit.csv").open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def choices(annotation):
    if typing.get_origin(annotation) is typing.Literal:
        return set(typing.get_args(annotation))
    inner = (choices(each) for each in typing.get_args(annotation))
    return {True, False} if annotation is bool else set().union(*inner)


@pytest.mark.parametrize("name", METHODS)
def test_each_choice_of_each_option_is_audited(name):
    chosen = look_up("tests", name, CodeRegistry())
    claims = claims_of(name)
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
            tried = [claim.options.get(option, usual) for claim in claims]
            assert [c for c in choices(details.annotation) if c not in tried] == [], option


@pytest.fixture(scope="module")
def committed():
    return read_findings(COMMITTED)


@pytest.mark.parametrize("name", METHODS)
def test_the_defaults_have_a_size_and_a_power_near_one_half(name, committed):
    own = [f for f in committed if f.claim.method == name and f.claim.limits]
    own = [f for f in own if f.claim.is_at_defaults]
    assert any(f.claim.kind in ("size", "coverage") for f in own)
    powers = [f for f in own if f.claim.kind == "power" and 0.3 <= f.rate <= 0.7]
    assert powers
    for finding in powers:  # Its claim must be one that could fail.
        assert replace(finding, rate=finding.rate / 2 - 0.1).verdict == "broken"
        assert replace(finding, rate=0.95).verdict == "broken"


def test_no_power_is_claimed_where_any_test_would_reject(committed):
    claimed = (f for f in committed if f.claim.kind == "power" and f.claim.limits)
    assert [f.claim.key for f in claimed if f.rate >= 0.99] == []


def test_the_committed_table_has_every_claim_and_none_is_broken(committed):
    keys = [claim.key for claim in all_claims()]
    lacking = ",".join({method for method, *_ in set(keys) - {f.claim.key for f in committed}})
    assert len(set(keys)) == len(keys), "a claim is made twice"
    assert [f.claim.key for f in committed] == keys, f"mcsim run own/audit method={lacking}"
    assert [f.claim.key for f in committed if f.verdict == "broken"] == []
    for f in committed:
        assert f.n_ok + f.n_failed == (f.claim.most_replications or REPLICATIONS), f.claim


def test_the_committed_files_follow_from_the_rates(committed):
    Path("out").mkdir()
    write_report(committed, Path("out"))
    for name in ("audit.csv", "report.md"):
        assert Path("out", name).read_bytes() == (COMMITTED / name).read_bytes()


@pytest.mark.parametrize(
    ("kind", "limits", "rate", "count", "failed", "verdict"),
    [
        ("size", (0.03, 0.09), 0.05, 4000, 0, "holds"),
        ("size", (0.03, 0.09), 0.056, 4000, 0, "holds"),
        ("size", (0.03, 0.09), 0.058, 4000, 0, "borderline"),
        ("size", (0.03, 0.09), 0.081, 4000, 0, "liberal"),
        ("worst size", (0.03, 0.09), 0.081, 4000, 0, "liberal"),
        ("size", (0.03, 0.09), 0.08, 100, 0, "borderline"),
        ("size", (0, 0.05), 0.081, 4000, 0, "broken"),
        ("size", (0.03, 0.07), 0.01, 2000, 0, "broken"),
        ("size", (0.03, 0.07), 0.05, 2000, 99, "broken"),
        ("size", (0.03, 0.07), float("nan"), 0, 2000, "broken"),
        ("size", None, 0.4, 4000, 0, "no claim"),
        ("coverage", (0.9, 1), 0.945, 1000, 0, "holds"),
        ("coverage", (0.9, 1), 0.92, 1000, 0, "liberal"),
        ("power", (0.4, 0.6), 0.5, 4000, 0, "holds"),
        ("power", (0.4, 0.6), 0.35, 4000, 0, "broken"),
    ],
)
def test_the_verdict_of_a_row_and_of_its_method(kind, limits, rate, count, failed, verdict):
    claim = replace(all_claims()[0], kind=kind, limits=limits)
    finding, fine = Finding(claim, rate, count, failed), Finding(claims_of("t")[0], 0.05, 4000, 0)
    assert finding.verdict == verdict
    fine = replace(fine, claim=replace(fine.claim, method=claim.method))
    ((_, overall, *_),) = summary([fine, finding]).rows
    assert overall == ("holds" if verdict in ("holds", "no claim") else f"{verdict} in 1")


@pytest.mark.thorough
def test_one_method_alone_gives_its_committed_rows_and_keeps_the_others(cli):
    shutil.copytree(COMMITTED, "results/audit", ignore=shutil.ignore_patterns("stores"))
    rates = [
        replace(f, rate=0.5) if f.claim.method == "kupiec" else f for f in read_findings(COMMITTED)
    ]
    write_report(rates, Path("results/audit"))
    done = cli("run", "own/audit", "method=kupiec", "cluster=serial")
    assert (done.status, "\nkupiec " in done.out, "cd95" in done.out) == (0, True, False)
    for now, then in zip(rows_of("results/audit"), rows_of(COMMITTED), strict=True):
        if now["method"] == "kupiec":
            assert f"python {platform.python_version()}, numpy" in now["releases"]
            then["releases"] = now["releases"]
        assert now == then


@pytest.mark.thorough
def test_methods_can_be_added_to_a_table_in_any_order(cli):
    usual = ("reproduce", "own/audit", "replications=100", "cluster=serial")
    cli(*usual, "method=sign_backtest,kupiec", "out=both")
    cli(*usual, "method=sign_backtest", "out=each")
    assert "not been computed for cd95" in Path("each/report.md").read_text("utf-8")
    cli(*usual, "method=[kupiec]", "out=each")
    assert {row["method"] for row in rows_of("both")} == {"kupiec", "sign_backtest"}
    assert Path("each/report.md").read_bytes() == Path("both/report.md").read_bytes()


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["own/audit", "method=kupeic"], "Did you mean 'kupiec'"),
        (["own/audit", "method=sign_measure"], "neither a test nor an interval"),
        (["own/audit", "method=[]"], "name one or more"),
        (["own/audit", "method=t", "out=damaged"], "restore or delete it"),
        (["dt2010", "method=t"], "own/audit also takes method"),
    ],
)
def test_bad_input_stops_it_before_any_work(cli, write, words, cause):
    write("damaged/audit.csv", "method,rate\nt,0.05\n")
    done = cli("reproduce", *words)
    assert (done.status, cause in done.err) == (2, True), done.err
    assert not [*Path().glob("**/stores")]


@pytest.mark.parametrize(
    ("checks", "cause"),
    [
        ({"audits": []}, "Did you mean 'audit'"),
        ({"audit": [{"sizes": {}}]}, "Did you mean 'size'"),
        ({"audit": [{"size": {"exakt": ["normal"]}}]}, "Did you mean 'exact'"),
    ],
)
def test_a_misspelt_claim_is_refused(monkeypatch, checks, cause):
    monkeypatch.setattr(claims_module, "checks_of", lambda *_: checks)
    with pytest.raises(InputError, match=f"t.yaml: .*{cause}"):
        claims_of("t")


@pytest.mark.thorough
def test_a_small_audit_finds_nothing_broken(cli):
    done = cli("run", "own/audit", "replications=300", "out=out")
    assert (done.status, "Broken claims" in done.out) == (0, False), done.out
    assert all(f"\n{name} " in done.out for name in METHODS)
