import numpy as np
import pytest
from helpers import traction

import tfmseries
from tfmseries.inversion.methods import METHODS
from tfmseries.inversion.solver import Solver
from tfmseries.options.declaration import flag
from tfmseries.options.settings import Settings
from tfmseries.store import schema


@pytest.mark.parametrize(
    ("options", "idle"),
    [
        ({"method": "abl2"}, {"noise_std": "5nm"}),
        ({"method": "abl2"}, {"noise_region": "0,0,12,10"}),
        ({"method": "fttc"}, {"operator": "exact"}),
        ({"method": "l2"}, {"noise_std": "5nm"}),
        ({"method": "l2", "lambda_l2": 3}, {"hold_lambda": True}),
        ({}, {"mask_scale": 2}),
    ],
)
def test_option_without_effect_is_named_and_has_none(small, options, idle):
    plain, given = (
        tfmseries.run(small, young_modulus="10kPa", **options, **more) for more in ({}, idle)
    )
    assert f"{flag(*idle)} has no effect" in " ".join(given["traction"].attrs["warnings"])
    assert "no effect" not in " ".join(plain["traction"].attrs["warnings"])
    assert np.array_equal(traction(plain), traction(given))


@pytest.mark.parametrize(
    "options",
    [
        {"lambda_l1": 1},
        {"hold_lambda": True},
        {"method": "fttc", "constrain": True, "mask": "m.png"},
    ],
)
def test_option_that_a_method_cannot_take_is_refused(options):
    with pytest.raises(tfmseries.InputError, match="does not apply to --method"):
        Settings.parse(options)


@pytest.mark.parametrize("name", METHODS)
def test_each_row_names_a_solver_and_declared_variables(name):
    assert Solver in METHODS[name].solver_class().__mro__
    assert set(METHODS[name].variables) <= set(schema.TRACTION)
