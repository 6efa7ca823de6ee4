"""Numbers that may stand for missing values. One that may also be true is kept, with a warning."""

import shlex

import numpy as np

from mcsim.data.cells import Doubt

#: Publishers' codes, each with the lowest value beside which it is still no observation.
_USUAL = {-99.99: -90.0} | {code: code / 2 for code in (-999.0, -999.9, -999.99, -9999.0, -99999.0)}
#: CRSP's codes for a missing return, and those of surveys and weather services.
_RARER = (-44.0, -55.0, -66.0, -77.0, -88.0, -99.0, -99.9)
_NINES = [sign * (10**a - 10.0**-b) for sign in (1, -1) for a in range(3, 13) for b in range(4)]
#: These are too often true values to be dropped.
_DOUBTFUL = (-7.0, -8.0, -9.0, -9.99, 99.0, 99.9, 99.99)
CODES = tuple(dict.fromkeys((*_USUAL, *_RARER, *(round(v, 3) for v in _NINES), *_DOUBTFUL)))


def _remedy(name: str, code: float) -> str:
    """For one column, since the same number may be true in the next."""
    flag = "--missing=" if name.startswith("-") else "--missing "
    return flag + shlex.quote(f"{name}={code:.15g}")


def _is_no_observation(code: float, rest: np.ndarray) -> bool:
    largest = np.abs(rest).max(initial=0)
    if code in _USUAL:
        # Among whole numbers of its own size, such as profits, -999 is as likely as -998.
        fits_in = code % 1 == 0 and not (rest % 1).any() and 10 * largest > -code
        return bool((rest > _USUAL[code]).all()) and not fits_in
    return code not in _DOUBTFUL and len(rest) > 4 and 0 < 100 * largest < abs(code)


def _stands_out(code: float, rest: np.ndarray) -> bool:
    if code == -99.99 or not rest.size:
        return code not in _DOUBTFUL
    is_far = (np.sign(code) * (code - rest) > np.ptp(rest) / 10).all()
    return bool(is_far or (code not in _DOUBTFUL and (rest / code < 0.5).all()))


def _drop_codes(place: str, name: str, values: np.ndarray) -> list[str]:
    rest, notes = values[~np.isin(values, CODES) & ~np.isnan(values)], list[str]()
    for code in (code for code in CODES if (values == code).any()):
        these = f"{(values == code).sum()} value(s) of {code:.15g}"
        if _is_no_observation(code, rest):
            values[values == code] = np.nan
            notes.append(f"{place}: took {these} as missing; --missing none keeps them as numbers.")
        elif _stands_out(code, rest):
            advice = f"if it is one here, give {_remedy(name, code)}"
            notes.append(
                Doubt(f"{place}: kept {these}. That is a usual code for a missing value; {advice}.")
            )
    return notes


def _odd_zeros(place: str, name: str, values: np.ndarray) -> list[str]:
    """Nothing tells a series that has not begun from a price times a dummy."""
    known = values[~np.isnan(values)]
    zero = known == 0
    if not zero.any() or (known < 0).any() or len(np.unique(known)) < 6:
        return []
    # A rate drifts down to a true zero. A placeholder is a leap of many ordinary steps away.
    steps = np.abs(np.diff(known[~zero]))
    leaps = np.abs(np.diff(known))[zero[1:] != zero[:-1]]
    if (leaps > 10 * np.median(steps[steps > 0])).any() or zero[:3].all() or zero[-3:].all():
        advice = f"if they stand for missing values, give {_remedy(name, 0)}"
        return [Doubt(f"{place}: kept {zero.sum()} zero(s) as numbers; {advice}.")]
    return []


def _flipped_prices(place: str, values: np.ndarray) -> list[str]:
    known = values[~np.isnan(values)]
    flips = np.flatnonzero(known[1:] * known[:-1] < 0)
    sizes = np.abs(known)
    if not flips.size or np.mean(known < 0) > 0.5 or sizes.min() == 0:
        return []
    largest_leap = np.abs(np.diff(np.log(sizes)))[flips].max()
    if largest_leap > 0.5 or sizes[flips].min() < np.median(sizes) / 4:
        return []
    return [
        Doubt(
            f"{place}: {np.sum(known < 0)} value(s) are negative, but as large as those nearby. "
            "CRSP marks a price without a trade so; if these are such, remove the signs."
        )
    ]


@np.errstate(over="ignore", invalid="ignore")
def drop_placeholders(place: str, name: str, values: np.ndarray) -> tuple[np.ndarray, list[str]]:
    """Blank the codes that can be no observations of a column, and warn of those that can."""
    values = values.copy()
    return values, [
        *_drop_codes(place, name, values),
        *_odd_zeros(place, name, values),
        *_flipped_prices(place, values),
    ]
