"""Point-optimal sign tests for signs that depend on earlier ones (Salehzadeh Nobari 2020)."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from mcsim.core.arrays import Array, Floats, Seeds, frozen
from mcsim.core.checks import check_choice, check_count, check_number, check_positive
from mcsim.core.exceptions import InputError
from mcsim.core.markers import batched
from mcsim.core.means import Mean
from mcsim.core.samples import Truth
from mcsim.core.streams import RandomSource, mix, row_seeds
from mcsim.inference.hypotheses import Hypothesis, coin_signs, state_null
from mcsim.inference.results import Alternative, TestResult
from mcsim.inference.signs import alternatives
from mcsim.inference.signs.alternatives import FirstStage, Target, Weights
from mcsim.inference.signs.null import METHOD_NAMES, SIMULATION, Method, check_method
from mcsim.inference.signs.null.chain import MAX_ORDER, chain_tail
from mcsim.inference.signs.pos import NO_WEIGHTS
from mcsim.inference.signs.unknown_intercept import over_intercepts
from mcsim.inference.signs.vines import copulas, estimation
from mcsim.inference.signs.vines.likelihood import vine_tables

_TABLE_ENTRIES_AT_ONCE = 100_000
_PATH_DRAWS, _CHAIN_DRAWS = 999, 9999

#: Gives the statistic, its upper tail and the method used, from log odds, signs, sides and seeds.
_Tester = Callable[[Floats, Array, int, Seeds], tuple[Floats, Floats, Array]]


@dataclass(frozen=True)
class _Chain:
    """Tests with fixed copulas of shape (rows or 1, order, 3)."""

    pairs: Floats
    method: Method
    draws: int
    factors: Floats
    printed: bool = False

    def __call__(
        self, log_odds: Floats, signs: Array, sides: int, seeds: Seeds
    ) -> tuple[Floats, Floats, Array]:
        order, parts = self.pairs.shape[1], []
        step = max(_TABLE_ENTRIES_AT_ONCE // (log_odds.shape[1] << order), 1)
        for rows in (slice(start, start + step) for start in range(0, len(log_odds), step)):
            pairs = self.pairs if len(self.pairs) == 1 else self.pairs[rows]
            tables = vine_tables(frozen(log_odds[rows]), frozen(pairs), self.factors)
            if self.printed:  # Corollary 1 keeps only the terms in which the current sign is 1.
                tables[..., 1::2] -= tables[..., ::2]
                tables[..., ::2] = 0
            parts.append(
                chain_tail(tables, signs[rows], sides, self.method, self.draws, seeds[rows])
            )
        statistic, pvalue, used = map(np.concatenate, zip(*parts, strict=True))
        return statistic, pvalue, used


def _test(null: Hypothesis, aim: alternatives.Aim, tester: _Tester, seeds: Seeds) -> TestResult:
    return over_intercepts(null, lambda at: _test_signs(at, aim, tester, seeds), NO_WEIGHTS)


def _test_signs(
    null: Hypothesis, aim: alternatives.Aim, tester: _Tester, seeds: Seeds
) -> TestResult:
    """Two sides need two tests, since a chain's null distribution is not symmetric."""
    residuals = null.residuals[:, aim.start :]
    signs, sides = coin_signs(residuals, seeds), 1 + aim.two_sided
    statistic, pvalue, used = tester(frozen(aim.log_odds(aim.z)), signs, sides, seeds)
    if aim.two_sided:
        _, mirrored, also_used = tester(frozen(aim.log_odds(-aim.z)), signs, sides, seeds)
        used = np.where(mirrored < pvalue, also_used, used)
        pvalue = np.minimum(2 * np.minimum(pvalue, mirrored), 1)
    pvalue[~np.isfinite(null.residuals).all(axis=1)] = np.nan
    return null.batch.result(statistic, pvalue, METHOD_NAMES[used], NO_WEIGHTS)


def _pair(name: str, family: int, parameter: float, symmetric: bool = False) -> list[float]:
    check_number(name, parameter, copulas.LOWEST[family], copulas.HIGHEST[family])
    return [family, parameter, symmetric]


@batched
def markov_pos(
    y: ArrayLike,
    x: ArrayLike,
    *,
    copula: Literal["t", "clayton", "frank", "gumbel", "independence"] = "t",
    parameter: float | None = None,
    statistic: Literal["full", "printed"] = "full",
    beta1: Target = "estimated",
    split: float | None = None,
    first_stage: FirstStage = "ols",
    weights: Weights | None = None,
    df: float | None = None,
    scale: float | Literal["auto"] = "auto",
    method: Method = "auto",
    draws: int = _CHAIN_DRAWS,
    beta0: ArrayLike = 0.0,
    intercept: bool = False,
    mu0: float | None = None,
    mean: Mean = "linear",
    alternative: Alternative = "two-sided",
    truth: Truth | None = None,
    rng: RandomSource = None,
) -> TestResult:
    """The POS test for signs that form a Markov chain under the alternative.

    Successive errors are uncorrelated but dependent: bivariate t with identity scale, or joined by
    a jointly symmetric copula. It is exact under the conditions of `pos`, whatever the copula.

    Parameters
    ----------
    y, x : array
        One sample: y (n,), and x (n,) or (n, k) with no constant column. A batch has one more axis
        in front.
    copula : str
        The bivariate t, or the family whose four mirror images are averaged.
    parameter : float or None
        That family's parameter; by default the one with a Kendall's τ of 1/3.
    statistic : str
        The 'full' likelihood ratio, or the 'printed' one of Corollary 1, which leaves out the term
        in the previous sign alone.
    beta1 : 'estimated', 'true', float or list
        The alternative: estimated from the first part, the DGP's own, or given.
    split : float or None
        The share in the first part, which is not tested; by default 0.1 if beta1 is estimated, and
        otherwise none.
    first_stage, scale, method, draws
        As in `ss_pos`.
    weights : str, function or None
        The errors' marginal law, as in `pos`; by default Student for the t copula, else normal.
    df : float or None
        Degrees of freedom of the t copula and of Student weights; by default n.
    beta0, intercept, mu0, mean, alternative
        As in `pos`.
    truth : Truth or None
        The sample's own `truth`, which an option set to 'true' needs. A study supplies it.
    rng : Generator, int or None
        The source of any random numbers, or its seed.

    Returns
    -------
    TestResult
        The statistic is the signs' log-likelihood ratio, less a constant.

    References
    ----------
    Salehzadeh Nobari (2020), §1.2; Dufour, Salehzadeh Nobari and Taamouti (2021), §3.

    Examples
    --------
    >>> from mcsim.dgp import Predictive
    >>> sample = Predictive(n=100, beta=0.05).simulate(1, rng=1)
    >>> y, x = sample.y[0], sample.x[0]
    >>> print(f"{markov_pos(y, x, split=0.2).pvalue:.2f}")
    0.03
    """
    null = state_null(y, x, beta0, intercept, mu0, mean, beta1)
    check_choice("copula", copula, ("t", "clayton", "frank", "gumbel", "independence"))
    check_choice("statistic", statistic, ("full", "printed"))
    check_method(method, draws)
    df = float(null.batch.n) if df is None else df
    check_positive("df", df)
    pair, factors = [copulas.INDEPENDENCE, 0.0, False], copulas.NO_FACTORS
    if copula in copulas.FAMILIES:
        usual = {"clayton": 1.0, "gumbel": 1.5, "frank": 3.306}[copula]
        pair = _pair(
            "parameter", copulas.FAMILIES[copula], usual if parameter is None else parameter, True
        )
    elif parameter is not None:
        raise InputError(f"parameter has no meaning for the copula '{copula}'; the t has `df`")
    elif copula == "t":
        check_number("df", df, 1)
        pair, factors = [copulas.STUDENT, df, True], copulas.student_factors(float(df))
    weights = weights or ("student" if copula == "t" else "normal")
    aim = alternatives.aim(null, beta1, split, first_stage, weights, df, scale, alternative, truth)
    chain = _Chain(frozen([[pair]]), method, draws, factors, statistic == "printed")
    return _test(null, aim, chain, row_seeds(rng, null.batch.rows))


def _given_pairs(copula: str, parameters: ArrayLike, order: int, symmetric: bool) -> Floats:
    values = np.array(parameters, dtype=float, ndmin=1)
    if copula == "aic":
        raise InputError("parameters need one family; with copula 'aic' they are estimated")
    if values.shape not in ((1,), (order,)):
        raise InputError(f"parameters must be one number, or one for each of the {order} trees")
    family = copulas.FAMILIES[copula]
    return frozen([[_pair("parameters", family, v, symmetric) for v in np.resize(values, order)]])


@batched
def pcc_pos(
    y: ArrayLike,
    x: ArrayLike,
    *,
    order: int | Literal["full"] = 2,
    copula: Literal["gaussian", "clayton", "gumbel", "frank", "aic"] = "gaussian",
    parameters: float | Sequence[float] | None = None,
    symmetric: bool = False,
    estimate: Literal["tau", "likelihood"] = "tau",
    fit_on: Literal["tested", "first"] = "tested",
    beta1: Target = "estimated",
    split: float | None = None,
    first_stage: FirstStage = "ols",
    weights: Weights = "normal",
    df: float = 2.0,
    scale: float | Literal["auto"] = "auto",
    method: Method = "auto",
    draws: int | None = None,
    beta0: ArrayLike = 0.0,
    intercept: bool = False,
    mu0: float | None = None,
    mean: Mean = "linear",
    alternative: Alternative = "two-sided",
    truth: Truth | None = None,
    rng: RandomSource = None,
) -> TestResult:
    """The POS test whose signs follow a pair-copula construction under the alternative.

    The statistic is the log-likelihood of a discrete D-vine with one copula for each tree, that is,
    for each distance between two signs. It is exact under the conditions of `pos`, whatever is
    estimated: copulas fitted on the tested signs are fitted again on every simulated path.

    Parameters
    ----------
    y, x : array
        One sample: y (n,), and x (n,) or (n, k) with no constant column. A batch has one more axis
        in front.
    order : int or 'full'
        The number of trees, after which the vine is truncated.
    copula : str
        The family of every tree, or 'aic' to choose among them and independence tree by tree.
    parameters : float, list or None
        Each tree's parameter. By default they are estimated, one tree after another.
    symmetric : bool
        Make given Clayton, Gumbel or Frank copulas jointly symmetric, as `markov_pos` does.
    estimate : str
        From Kendall's τ of the jittered signs, or by maximum likelihood.
    fit_on : str
        The 'tested' signs, which needs simulation, or those of the 'first' part, which is some
        hundred times quicker but noisy unless that part is long.
    beta1, split
        As in `markov_pos`.
    first_stage, weights, df, scale, method
        As in `ss_pos`.
    draws : int or None
        The draws in a Monte Carlo p-value: by default 999 if each needs a vine of its own, and
        otherwise 9,999.
    beta0, intercept, mu0, mean, alternative
        As in `pos`.
    truth : Truth or None
        The sample's own `truth`, which an option set to 'true' needs. A study supplies it.
    rng : Generator, int or None
        The source of any random numbers, or its seed.

    Returns
    -------
    TestResult
        The statistic is the signs' log-likelihood ratio, less a constant.

    References
    ----------
    Salehzadeh Nobari (2020), chapter 2; Panagiotelis, Czado and Joe (2012) for discrete vines.

    Examples
    --------
    >>> from mcsim.dgp import Predictive
    >>> sample = Predictive(n=100, beta=0.05).simulate(1, rng=1)
    >>> y, x = sample.y[0], sample.x[0]
    >>> print(f"{pcc_pos(y, x, split=0.2, parameters=0.2).pvalue:.2f}")
    0.27
    """
    null = state_null(y, x, beta0, intercept, mu0, mean, beta1)
    check_choice("copula", copula, (*copulas.FAMILIES, "aic"))
    check_choice("estimate", estimate, ("tau", "likelihood"))
    check_choice("fit_on", fit_on, ("tested", "first"))
    check_method(method, _PATH_DRAWS if draws is None else draws)
    aim = alternatives.aim(null, beta1, split, first_stage, weights, df, scale, alternative, truth)
    tested, seeds = null.batch.n - aim.start, row_seeds(rng, null.batch.rows)
    trees = tested - 1 if order == "full" else order
    check_count("order", trees, 1, tested - 1)
    chosen = copulas.FAMILIES.values() if copula == "aic" else [copulas.FAMILIES[copula]]
    families, factors = frozen(list(chosen), np.int64), copulas.NO_FACTORS
    rule = estimation.BY_TAU if estimate == "tau" else estimation.BY_LIKELIHOOD
    pairs = frozen(np.zeros((1, trees, 3)))
    if symmetric and (parameters is None or copula == "gaussian"):
        raise InputError("symmetric needs a Clayton, Gumbel or Frank copula with given parameters")
    if parameters is not None:
        pairs, rule = _given_pairs(copula, parameters, trees, symmetric), estimation.GIVEN
    elif fit_on == "first":
        if aim.start < 3:
            raise InputError(
                "fit_on 'first' needs a split that leaves at least 3 observations there"
            )
        first = (
            frozen(aim.log_odds(aim.first_z())),
            coin_signs(null.first_residuals(aim.start), mix(seeds)),
        )
        pairs = frozen(estimation.fit_vines(*first, rule, families, trees, factors))
        rule = estimation.GIVEN
    if rule == estimation.GIVEN and trees <= MAX_ORDER:
        return _test(null, aim, _Chain(pairs, method, draws or _CHAIN_DRAWS, factors), seeds)

    def simulate(
        log_odds: Floats, signs: Array, _: int, seeds: Seeds
    ) -> tuple[Floats, Floats, Array]:
        vine = (rule, families, pairs, factors)
        results = estimation.simulated_tails(log_odds, signs, *vine, draws or _PATH_DRAWS, seeds)
        return *results, np.full(len(signs), SIMULATION)

    return _test(null, aim, simulate, seeds)
