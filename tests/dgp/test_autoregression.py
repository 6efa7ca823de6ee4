"""The autoregression against its own equation."""

import numpy as np
import pytest

from mcsim import InputError
from mcsim.dgp.autoregression import Autoregression


def test_it_follows_its_equation():
    dgp = Autoregression(n=6, rho=0.9, ma=-0.4, drift=0.3, start=5)
    shocks = dgp.draw(np.random.default_rng(1), 3)
    y, u, last = dgp.assemble(shocks)["y"], 5, 0
    for t, error in enumerate(shocks.T):
        u, last = 0.9 * u + error - 0.4 * last, error
        np.testing.assert_allclose(y[:, t], 0.3 * (t + 1) + u)


@pytest.mark.parametrize(
    ("options", "cause"),
    [({"n": 1}, "n must"), ({"ma": np.nan}, "ma must"), ({"rho": -2, "n": 1000}, "explodes")],
)
def test_bad_options_are_named(options, cause):
    with pytest.raises(InputError, match=cause):
        Autoregression(**options)
