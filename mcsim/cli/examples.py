"""The examples and remarks at the end of each command's help."""

OVERRIDES = """\
Overrides use Hydra's grammar. A comma-separated list or a range becomes an axis of the grid:

  mcsim run predictive errors=normal,cauchy dgp.rho=0,0.9 'dgp.beta=range(0,0.51,0.05)' \\
      'tests=[t,cd95,ss_pos,envelope]' tests.ss_pos.split=0.2 replications=1e4 out=results/mine

`mcsim list` shows every study, DGP, error law, test and key."""
SUBMITTING = """\
Takes the overrides of `mcsim run`, returns at once, and keeps going after you log out.

  mcsim submit predictive replications=1e6 cluster.workers=64 cluster.profile=site.yaml out=big

The back end is cluster=slurm or cluster=slurm_array; `mcsim list slurm` shows the options.
--dry-run also prints the job scripts. In place of a study it takes one of four commands:

  mcsim submit reproduce dt2010
  mcsim submit compare my_test.py:my_test
  mcsim submit stress my_study.yaml
  mcsim submit solve my_study.yaml --between 10,2000"""
DOCTORING = """\
Runs three short jobs, and names the back end and the options to use.

  mcsim doctor site.yaml
  mcsim doctor cluster.partition=short out=/scratch/me

`out` is the folder that your studies will be in; by default the current one."""
COMPARING = """\
A test is a function of one sample that returns a p-value:

  def my_test(y, x):    # y has shape (n,), and x has shape (n, k)
      ...

  mcsim compare my_test.py:my_test
  mcsim compare my_test.py:my_test alternative=two-sided dgp.n=200 'tests=[t,ivx,envelope]'
  mcsim compare my_test.py:my_test my_study.yaml

It runs on the standard battery (`mcsim list battery`), where the alternative is β > 0 unless you
say otherwise; or on a study of your own, whose tests are then the rivals. It takes the overrides of
`mcsim run`; `tests` chooses the rivals."""
STRESSING = """\
The key `nuisance` gives the range of each option that a test may not know:

  mcsim stress predictive dgp.rho=-0.95 'nuisance.theta=[0.5,1]' 'tests=[t,ivx,cd95]'

Replications go where the size looks worst, and that point is then measured on fresh ones. It takes
the overrides of `mcsim run`, and resumes when run again."""
SOLVING = """\
  mcsim solve predictive dgp.beta=0.1 --along n --between 10,2000 --power 0.8
  mcsim solve my_study.yaml --along mu --between 0,2 -o efficiency.tex

It searches in each cell of the study's other axes, and gives each test's efficiency against the
envelope. It takes the overrides of `mcsim run`, and resumes when run again."""
REPRODUCING = """\
  mcsim reproduce dt2010 --quick
  mcsim reproduce sn2020/figure2_6 setting=original,published,described
  mcsim reproduce applications data=downloads
  mcsim submit reproduce cluster.workers=32 out=results/papers
  mcsim reproduce own/audit method=t,cd95

It takes the overrides setting, replications, seed, out, data and cluster, and it resumes.
With `method`, the audit measures those methods alone, and keeps the other rows of its table.
`mcsim list studies` shows the papers' studies."""
TESTING = """\
  mcsim test returns.csv --y Ret --x DP
  mcsim test ie_data.xls --y 'dlog(P)' --x 'log(D/P)' --start 1980 --tests ss_pos --region
  mcsim test a.csv b.csv --y 'dlog(A)' --x 'dlog(B)' --frequency monthly --tests granger_f,tbe
  mcsim test desk.csv --y Return --x VaR --p 0.01 --tests kupiec,christoffersen

A column may be a formula, with + - * /, log, diff, dlog, lag, sum, mean and last. Options of a test
are written as in tests.ss_pos.split=0.2. `mcsim list tests` shows the tests."""
CALIBRATING = """\
Fits n, θ and ρ, resamples the errors with random signs, and runs the tests as `mcsim test` does.
It takes the overrides of `mcsim run`.

  mcsim calibrate returns.csv --y Ret --x DP replications=5000"""
EXPORTING = """\
It has a row for each method, cell and replication, and a column for each key and each number that a
method returned. Parquet needs pyarrow. In R:

  rsimsum::simsum(read.csv("draws.csv"), "estimate", se = "se", true = "true_value",
                  methodvar = "test", by = "n")"""
DROPPING = """\
  mcsim drop results/mine test=buggy     # A method, in all its versions.
  mcsim drop results/mine n=25           # Cells, chosen as in `mcsim table`.
  mcsim drop results/mine --old          # The results of earlier versions.

It says what would go, and removes it only with --yes."""
MERGING = """\
  mcsim run study.yaml replications=5000 out=mine
  mcsim run study.yaml first_replication=5000 replications=10000 out=yours
  mcsim merge mine yours -o both

The stores may differ in their methods, cells and replications, and are not changed. OUT may be a
store, which keeps what it has."""
