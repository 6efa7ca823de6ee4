"""Reading users' data files into dated series."""

from mcsim.data.evaluate import read_series
from mcsim.data.reading import Reading
from mcsim.data.series import Pairs, Series

__all__ = ["Pairs", "Reading", "Series", "read_series"]
