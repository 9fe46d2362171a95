import numpy as np
import pytest

from tfmseries import InputError
from tfmseries.experiment.dose_response import dose_response
from tfmseries.experiment.doses import Dose, in_common_units

DOSES = np.array([0, 0.01, 0.03, 0.1, 0.3, 1, 3, 10])


def fit(doses, responses):
    """`responses` are `[cell, dose]`."""
    dose, cell = np.meshgrid(doses, np.arange(len(responses)))
    return dose_response(dose.ravel(), np.ravel(responses), cell.ravel())


def test_doses_as_people_type_them():
    typed = [
        "500 nM",
        "1uM",
        "0,5 µM",
        "2 μM",
        "1e-6 M",
        "3 umol/L",
        "0",
        "DMSO",
        "2 mg/mL",
        "5ug/ml",
    ]
    found = in_common_units([Dose.parse(text) for text in typed])
    assert [dose.amount for dose in found] == [0.5, 1, 0.5, 2, 1, 3, 0, 0, 2, 0.005]
    assert [str(found[n]) for n in (0, 8, 9)] == ["0.5 µM", "2 mg/ml", "5 µg/ml"]
    assert str(Dose.parse("0.01", "uM")) == "10 nM"
    for text, cause in [("5", "no unit"), ("1,000 nM", "cannot read"), ("-1 uM", "cannot read")]:
        with pytest.raises(InputError, match=cause):
            Dose.parse(text)


def test_an_exact_curve_comes_back():
    found = fit(DOSES, [100 + 80 * DOSES**1.5 / (DOSES**1.5 + 0.2**1.5)])
    assert vars(found.curve) == pytest.approx({"start": 100, "span": 80, "half": 0.2, "slope": 1.5})


def test_the_interval_holds_where_cells_differ_in_sensitivity():
    rng, covered, widths = np.random.default_rng(5), [], []
    for _ in range(60):
        half = 0.25 * rng.lognormal(0, 0.4, (5, 1))
        force = (1 - 0.7 * DOSES / (DOSES + half)) * rng.normal(1, 0.05, (5, 8))
        _, low, high = fit(DOSES, 100 * force / force[:, :1]).half
        covered.append(low < 0.25 < high)
        widths.append(high / low)
    assert np.mean(covered) >= 0.9
    assert np.median(widths) < 4


@pytest.mark.parametrize(
    ("doses", "means", "reason"),
    [
        (DOSES[:3], [100, 70, 40], "at least four doses"),
        (DOSES, [100] * 8, "does not change"),
        (DOSES, 100 - 4 * DOSES, "Test higher"),
        (DOSES, [100] + [40] * 7, "Test lower"),
        (DOSES, [100, 110, 150, 200, 200, 150, 110, 80], "S-shaped"),
    ],
)
def test_no_half_effect_dose_where_the_data_hold_none(doses, means, reason):
    found = fit(doses, np.random.default_rng(1).normal(means, 3, (4, len(doses))))
    assert reason in found.reason
    assert np.isnan(found.half).all()
