"""What each key of a study means, for `mcsim list keys` and for the manual's site."""

from typing import Any

from mcsim.config.shipped import CONF
from mcsim.config.yaml_files import read_mapping

KEYS = {
    "dgp": "The process that draws each sample: a built-in's name or FILE.py:FUNCTION.",
    "errors": "The error law, for a DGP that takes one: a built-in's name or FILE.py:FUNCTION.",
    "tests": "The tests and estimators: a list of names, or a mapping from labels to options.",
    "hypothesis": "The null, as values of the DGP's options: {rho: 1}. By default the DGP's own.",
    "sweep": "Keys and the values to try; each combination is a cell. Keys joined by commas move "
    "together.",
    "cells": "A table with a row for each cell: a list of mappings, or a file.",
    "derive": "Options worked out for each cell: {dgp.theta: 1 - c/n}.",
    "where": "The cells to keep: n1 <= n2.",
    "likelihood": "FILE.py:FUNCTION, the log density of a sample, for the envelopes.",
    "nuisance": "The range of each option or variable that a test may not know: {theta: [0.5, 1]}.",
    "estimand": "The true value of the estimates of all your own methods.",
    "measures": "More variables for the surface: [median_bias, iqr].",
    "labels": "What tables and figures call things: {n: Sample size}.",
    "replications": "Replications in each cell.",
    "target_mcse": "Doubles each cell's replications until its Monte Carlo standard errors are "
    "this small. A mapping sets targets for some variables only: {bias: 0.001}.",
    "max_replications": "The most replications that target_mcse may ask for in a cell.",
    "seed": "The root of all random numbers.",
    "stream": "Any text. It names the random numbers, so that no edit or path changes them.",
    "first_replication": "Computes only the replications from this one on, counted from 0, so "
    "that several people can share a study.",
    "alternative": "The side of the tests: greater, less or two-sided.",
    "alpha": "The levels at which the surface has rejection rates.",
    "keep": "draws keeps every number that the methods return; summary keeps counts and sums only.",
    "time_limit": "Seconds after which a call of your code counts as a failed replication.",
    "exhibits": "Tables and figures for a paper, which each run writes to OUT/exhibits.",
    "max_core_hours": "Stops at this cost, with the same number of replications in every cell.",
    "retry_failures": "true computes again the replications that are stored as failed.",
    "data_files": "Files or folders that results depend on, where mcsim cannot see them read.",
    "ignored_files": "Files or folders that your code reads, and that no result depends on.",
    "cluster": "The back end, which does the computing.",
    "out": "The store's folder; by default results/STUDY.",
    "setting": "For a paper's study: published or described; original for the author's samples.",
    "settings": "In a study's file: for each name that setting can take, the keys that it sets.",
    "defaults": "In a study's file: other studies to build on, as in [predictive, _self_].",
    "hydra": "In a study's file: hydra.sweeper.params is read as sweep, and the rest is ignored.",
    "title": "The title of tables and figures.",
    "tests.NAME.name": "The method behind a label of your own, so that one method can run twice. "
    "Hydra's _target_ does the same. dgp, errors and cluster take both keys too.",
    "tests.NAME.size_corrected": "true takes the test's critical value from the null cell.",
    "tests.NAME.alternative": "One test's side, which for your own function may be in its words.",
    "tests.NAME.returns": "What a bare number from your own function is: pvalue (the default), "
    "statistic or estimate.",
    "tests.NAME.estimand": "An estimator's true value: a number, a list, an option of the DGP or "
    "an expression; or a mapping with one for each result.",
    "tests.NAME.max_replications": "Fewer replications for a slow method.",
    "tests.NAME.bound": "true marks the test as an envelope: an upper limit on power, and no rival "
    "of the other tests.",
}
#: An exhibit's other keys are arguments of `mcsim.table` and `mcsim.plot`, and explained there.
EXHIBIT_KEYS = {
    "table": "Makes the exhibit a table, and holds its keys.",
    "plot": "Makes the exhibit a figure, and holds its keys.",
    "caption": "The caption, with any mathematics between dollar signs.",
    "note": "A note, or a list of notes, to go under the exhibit.",
    "select": "The cells to show: {n: [50, 100]}.",
    "width": "column (3.4 inches), page (6.5) or a number of inches. By default one panel gets a "
    "column, and several get the page.",
}


def key_defaults() -> dict[str, Any]:
    """Return the value of each key that has one in every study."""
    return {key: value for key, value in read_mapping(CONF / "_defaults.yaml").items() if value}
