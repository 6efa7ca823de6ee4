"""What a surface from an earlier release lacks, and where its numbers have been corrected since."""

import json
import re

import xarray as xr

from mcsim.analysis.intervals import GIVEN, NORMAL, USUAL_CONFIDENCE
from mcsim.study.assumptions import assumptions
from mcsim.study.model import Study
from mcsim.study.sides import has_other_words


def may_be_corrected(surface: xr.Dataset, study: Study) -> bool:
    """Whether its draws may give other numbers or labels today."""
    if "intervals" in surface.attrs:
        return False
    # Format 1 rounded the labels of large whole numbers.
    values = (value for axis in study.axes for row in axis.rows for value in row)
    if any(type(value) is int and abs(value) > 2**53 for value in values):
        return True
    if has_other_words(study):
        return True
    # A missing interval was built from `se`, and `df` was not used.
    if "se" in surface and "length" in surface:
        return "df" in surface or bool(surface["n_failed"].any())
    return False


def with_later_attributes(surface: xr.Dataset, study: Study) -> xr.Dataset:
    """A surface of format 1 has one result a test, and no numbers but those with a meaning."""
    if "intervals" in surface.attrs:
        return surface
    texts = {
        "assumptions": assumptions(study, {}),
        "results": {test.name: test.name for test in study.tests},
        "warp_speed": [],
        "averaged": [],
        "measures": {},
        "oddities": {},
    }
    attributes = {name: json.dumps(value) for name, value in texts.items()} | surface.attrs
    owners, tests = json.loads(attributes["results"]), {test.name: test for test in study.tests}
    corrected = json.loads(attributes["size_corrected"])
    unasked = [label for label in corrected if not tests[owners[label]].size_corrected]
    built = re.search("The interval of (.*?) was taken", attributes["assumptions"])
    kinds = {
        label: [NORMAL if built and test in built[1].split(", ") else GIVEN]
        for label, test in owners.items()
        if "length" in surface and surface["length"].sel(test=label).notnull().any()
    }
    later = {"by_statistic": unasked + json.loads(attributes["warp_speed"]), "intervals": kinds}
    attributes = {name: json.dumps(value) for name, value in later.items()} | attributes
    return surface.assign_attrs({"interval_level": USUAL_CONFIDENCE} | attributes)
