"""`mcsim calibrate`."""

from argparse import Namespace

from mcsim.api.calibration import read_calibration
from mcsim.cli.run import run_or_submit
from mcsim.cli.test import read_model, remark
from mcsim.config.syntax.overrides import Assignment


def main(options: Namespace) -> None:
    model, assignments = read_model(options)
    if options.tests:
        chosen = [name.strip() for text in options.tests for name in text.split(",")]
        assignments.insert(0, Assignment("tests", chosen))
    request, fit = read_calibration(model, assignments)
    pairs = model.pairs()
    remark("note", pairs.notes)
    print(
        f"{len(pairs.y):,} pairs from {pairs.first} to {pairs.last}: θ = {fit.theta:.4f}, "
        f"ρ = {fit.rho:.3f}. The DGP's shocks have unit variance,\nso β = 1 is a slope of "
        f"{fit.unit:.4g} in your units. Your own slope, {fit.slope:.4g}, is "
        f"β = {fit.slope / fit.unit:.3g}.",
        flush=True,
    )
    run_or_submit(request, options.dry_run)
