"""Random years in the life of a study. A model of what each store should hold is kept beside it."""

import contextlib
import io
import os
import shutil
import tempfile
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    initialize,
    invariant,
    precondition,
    rule,
    run_state_machine_as_test,
)
from life_helpers import METHODS, Project, contents, killed_at, results_in

import mcsim
from mcsim.cli import main
from mcsim.execution.plan import planning
from mcsim.store.folder import Store
from mcsim.study.versions import stream_line

CELLS, MOST = (0, 1, 2), 12
EDITS = {
    "remark": ["A study.", "Mended a typo."],
    "more": ["", "\n\ndef later(y):\n    return shrink(y[0])\n"],
    "file": ["study", "renamed"],
    "sd": [1.0, 1.5],
    "spread": [1, 2],
    "shrink": [1, 3],
    "draws": [19, 9],
    "weight": [2, 5],
    "trim": [0, 1],
    "divisor": [2, 4],
}
STORES = st.sampled_from("ab")


def subsets(items):
    return st.sets(st.sampled_from(items), min_size=1).map(sorted)


def version_of(project, method):
    own = {"plain": (project.shrink, project.trim), "weighted": project.weight}
    return own.get(method, project.draws)


class Model:
    """`held` has the replications of each result, by all that its numbers depend on."""

    def __init__(self):
        self.held, self.methods, self.cells, self.project = {}, {}, set(), None

    def key(self, method, c):
        p = self.project
        return method, self.methods[method], p.sd, p.spread, c / p.divisor

    def current(self):
        return {(m, c): self.key(m, c) for m in self.methods for c in self.cells}

    def ask(self, project, methods, cells):
        self.project = project
        self.methods |= {method: version_of(project, method) for method in methods}
        self.cells |= {*cells}

    def samples(self):
        return self.project.sd, self.project.spread, self.project.divisor


class Life(RuleBasedStateMachine):
    monkeypatch = None

    @initialize(stream=st.sampled_from(["paper", None]))
    def begin(self, stream):
        os.chdir(folder := tempfile.mkdtemp(dir=self.home))
        self.folder, self.references = folder, {}
        self.project, self.models = Project(stream=stream).write(), {}
        self.line = stream
        self.run("a", list(METHODS), [0, 1], (0, 6), live=False)
        # The second store and the references get the first's random numbers through its line.
        self.line = stream_line(Store("a").manifest().extent)

    def study_for(self, out):
        return self.project if out == "a" else replace(self.project, stream=self.line)

    @rule(data=st.data(), name=st.sampled_from(sorted(EDITS)))
    def edit(self, data, name):
        others = [value for value in EDITS[name] if value != getattr(self.project, name)]
        self.project = self.project.edited(**{name: data.draw(st.sampled_from(others))})

    @rule(data=st.data(), order=st.permutations(sorted(EDITS)), live=st.booleans())
    def rerun_after_each_of_some_edits(self, data, order, live):
        """Left to chance, a short life seldom runs again just what an edit touched."""
        for name in order[:4]:
            self.edit(data, name)
            self.run("a", list(METHODS), [1], (0, 2), live)

    spans = st.lists(st.integers(0, MOST), min_size=2, max_size=2, unique=True).map(sorted)

    @rule(
        out=STORES, methods=subsets(METHODS), cells=subsets(CELLS), span=spans, live=st.booleans()
    )
    def run(self, out, methods, cells, span, live):
        model = self.models.setdefault(out, Model())
        model.ask(self.project, methods, cells)
        wanted = {model.key(method, c) for method in methods for c in cells}
        missing = sum(len({*range(*span)} - model.held.get(key, set())) for key in wanted)
        before = results_in(out)
        keys = {"first_replication": span[0], "replications": span[1]}
        self.study_for(out).run(out, methods, cells, live=live, **keys)
        assert results_in(out) - before == missing
        for key in wanted:
            model.held.setdefault(key, set()).update(range(*span))

    @rule(out=STORES, step=st.integers(0, 8), live=st.booleans())
    def kill_a_run_and_resume(self, out, step, live):
        model = self.models.setdefault(out, Model())
        model.ask(self.project, METHODS, CELLS)
        before = results_in(out)
        wanted = set(model.current().values())
        missing = sum(MOST - len(model.held.get(key, ())) for key in wanted)
        with killed_at(step, self.monkeypatch):
            self.study_for(out).run(out, c=CELLS, live=live, replications=MOST)
        self.study_for(out).run(out, c=CELLS, live=live, replications=MOST)
        assert results_in(out) - before == missing
        model.held |= {key: {*range(MOST)} for key in wanted}

    def command(self, *words, killed=None):
        with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()):
            if killed is not None:
                with killed_at(killed, self.monkeypatch) as came:
                    status = main(words)
                if not came:
                    return status
            return main(words)

    kills = st.none() | st.integers(0, 6)

    @rule(data=st.data(), killed=kills)
    def drop_old(self, data, killed):
        model = self.models[out := data.draw(st.sampled_from(sorted(self.models)))]
        assert self.command("drop", out, "--old", "--yes", killed=killed) == 0
        model.held = {k: v for k, v in model.held.items() if k in model.current().values()}

    @rule(data=st.data(), killed=kills)
    def drop_a_method(self, data, killed):
        model = self.models[out := data.draw(st.sampled_from(sorted(self.models)))]
        method = data.draw(st.sampled_from(sorted(model.methods)))
        self.command("drop", out, f"test={method}", "--yes", killed=killed)
        model.held = {key: own for key, own in model.held.items() if key[0] != method}
        if len(model.methods) > 1:
            del model.methods[method]

    @precondition(lambda self: len(self.models) == 2)
    @rule(into=STORES, killed=kills)
    def merge(self, into, killed):
        ours, theirs = self.models[into], self.models["b" if into == "a" else "a"]
        common = ours.methods.keys() & theirs.methods.keys()
        fits = ours.samples() == theirs.samples()
        fits &= all(ours.methods[name] == theirs.methods[name] for name in common)
        before = {name: contents(name) for name in "ab"}
        status = self.command("merge", "a", "b", "-o", into, killed=killed)
        assert status == (0 if fits else 2)
        assert all(contents(name) == before[name] for name in "ab" if name != into or not fits)
        if fits:
            ours.methods |= theirs.methods
            ours.cells |= theirs.cells
            for key in theirs.current().values():
                ours.held.setdefault(key, set()).update(theirs.held.get(key, ()))

    def fresh(self, model, method):
        """The draws of a new store, from the code that a store shows, under the same streams."""
        version = model.methods[method]
        own = {"plain": ("shrink", "trim"), "weighted": ("weight",), "wild": ("draws",)}[method]
        changes = dict(zip(own, np.ravel(version).tolist(), strict=True))
        changes |= dict(zip(("sd", "spread", "divisor"), model.samples(), strict=True))
        if (key := (method, *changes.items())) not in self.references:
            with contextlib.chdir(tempfile.mkdtemp(dir=self.folder)):
                Project(stream=self.line, **changes).write().run(
                    "new", [method], CELLS, replications=MOST
                )
                self.references[key] = mcsim.draws("new").compute().isel(test=0)
        return self.references[key]

    @invariant()
    def each_store_equals_a_fresh_run(self):
        for out, model in self.models.items():
            surface, draws = mcsim.load(out).isel(alpha=0), mcsim.draws(out).compute()
            assert {*surface["test"].values} == {*model.methods}
            assert {*surface["c"].values} == model.cells
            for (method, c), key in model.current().items():
                held, cell = sorted(model.held.get(key, ())), {"test": method, "c": c}
                assert (surface["n_ok"] + surface["n_failed"]).sel(cell) == len(held)
                field = "pvalue" if method == "wild" else "estimate"
                if held and field in draws:
                    expected = self.fresh(model, method)[field].sel(c=c).values[held]
                    np.testing.assert_array_equal(draws[field].sel(cell).values[held], expected)

    def teardown(self):
        os.chdir(self.home)
        shutil.rmtree(getattr(self, "folder", "none"), ignore_errors=True)


@pytest.mark.thorough
def test_a_store_equals_a_fresh_run_whatever_its_past(tmp_path, monkeypatch):
    """$MCSIM_LIVES sets how many lives are tried."""
    monkeypatch.setattr(planning, "_SMALL_UNIT", 20)
    monkeypatch.setattr(planning, "_FEW_UNITS", 3)
    Life.monkeypatch, Life.home = monkeypatch, tmp_path
    lives = int(os.environ.get("MCSIM_LIVES", "8"))
    run_state_machine_as_test(Life, settings=settings(max_examples=lives, stateful_step_count=14))
