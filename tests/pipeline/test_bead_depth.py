"""A depth that is given, with every method and in every place where a user meets it."""

import numpy as np
import pytest
from deep_beads import CENTRE, FINE, MOMENT, deep_vectors, gel_at, moved, pull, true_energy
from helpers import relative_error, traction

import tfmseries
from tfmseries import summary
from tfmseries.checks.assessment import all_checks
from tfmseries.elasticity.gel import Gel
from tfmseries.geometry import Grid
from tfmseries.io.tabular.results import recording_row
from tfmseries.readouts.uncertainty import Propagation
from tfmseries.store.result import Result
from tfmseries.synthetic.ordinary.truth import largest_strain
from tfmseries.units import SURFACE, DepthRange
from tfmseries.views.methods_paragraph import methods_paragraph
from tfmseries.views.recording import Recording

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

GEL = {"young_modulus": "10kPa", "workers": 0}
PGL = pytest.param("pgl", marks=pytest.mark.xfail(reason="its moment is 6% too large", strict=True))
METHODS = ["bl2", "abl2", "l2", "l1", "en", PGL, "pgen", "fttc", "bfttc", "learned"]


def run(vectors, **options):
    return Recording(tfmseries.run(vectors, **GEL, **options), "cell")


def around_the_cell():
    x, y = np.meshgrid(np.arange(0, 48.01, 1.5), np.arange(0, 39.01, 1.5))
    return np.abs(x + 1j * y - CENTRE) < 17


def moment_of_the_map(result):
    (tx, ty), offsets = (
        traction(result.tree).reshape(2, -1),
        [1, 1j] @ np.array(result.mesh.points()),
    )
    offsets -= CENTRE
    inside = np.abs(offsets) < 17
    return (tx * offsets.real + ty * offsets.imag)[inside].sum() * result.mesh.spacing() ** 2 / 1e3


@pytest.fixture(scope="module")
def deep():
    return run(deep_vectors(1), bead_depth="1um")


@pytest.mark.parametrize("method", METHODS)
def test_every_method_finds_the_moment_and_the_energy_at_the_surface(method):
    noise = {} if method == "abl2" else {"noise_std": "3nm"}
    result = run(deep_vectors(1), bead_depth="1um", method=method, cells="none", **noise)
    assert moment_of_the_map(result) == pytest.approx(MOMENT, rel=0.05)
    assert result.overall.at_peak("strain_energy") == pytest.approx(true_energy(), rel=0.15)


def test_taken_for_the_surface_the_same_beads_give_too_little():
    result = run(deep_vectors(1), noise_std="3nm", cells="none")
    assert result.overall.at_peak("strain_energy") < 0.7 * true_energy()
    assert result.bead_depth == SURFACE


@pytest.mark.parametrize(
    ("scattered", "options"),
    [
        (True, {"mesh": "1.5um"}),
        (True, {"mesh": "1.5um", "method": "bfttc"}),
        (True, {"mesh": "1.5um", "method": "en", "operator": "matrix-free"}),
        (False, {"thickness": "2mm"}),
        (False, {"mask": around_the_cell(), "constrain": True, "stress": True}),
    ],
)
def test_a_range_of_depths_in_other_geometries(scattered, options):
    vectors = deep_vectors(0, 2, scattered=scattered)
    result = run(vectors, bead_depth="0um:2um", noise_std="3nm", **options)
    assert moment_of_the_map(result) == pytest.approx(MOMENT, rel=0.05)
    assert result.overall.at_peak("strain_energy") == pytest.approx(true_energy(), rel=0.15)
    assert result.has("stress") == ("stress" in options)


@pytest.mark.parametrize("method", ["bl2", "bfttc"])
def test_a_thin_gel_gives_back_the_traction_that_its_operator_was_given(method):
    gel, vectors = {"thickness": "8um", "bead_depth": "1um"}, deep_vectors(1)
    operator = tfmseries.forward_operator(vectors.x, vectors.y, young_modulus="10kPa", **gel)
    field = operator @ pull(*(each.ravel() for each in np.meshgrid(vectors.x, vectors.y))).ravel()
    field += np.random.default_rng(0).normal(0, 0.003, field.size)
    vectors.ux[:], vectors.uy[:] = field.reshape(2, *vectors.ux.shape)
    result = run(vectors, method=method, noise_std="3nm", **gel)
    assert result.overall.at_peak("contractile_moment") == pytest.approx(MOMENT, rel=0.05)


@pytest.mark.parametrize("method", ["fttc", "bfttc"])
def test_fttc_does_not_explain_the_jump_between_the_edges_by_traction(method):
    result = run(deep_vectors(2, step=0.75), bead_depth="2um", method=method, noise_std="3nm")
    assert relative_error(traction(result.tree)[0], pull(*result.mesh.points()).ravel()) < 1


@pytest.mark.quick
@pytest.mark.parametrize(
    "lam", [pytest.param(0.05, marks=pytest.mark.xfail(reason="a third too low", strict=True)), 1]
)
def test_the_noise_of_a_sum_is_that_of_the_inverse_wave_by_wave(lam):
    gel, mesh = Gel(1.0, 0.5, None, DepthRange(2, 2)), Grid(0, 0, 1.5, 1.5, 32, 27)
    x, y = mesh.nodes()
    region = np.abs(x + 1j * y - CENTRE) < 15
    propagation = Propagation(gel, mesh, mesh.size)
    spectra = propagation.spectra(region[None], pull(x, y))
    found = propagation.std(spectra, np.zeros(1), np.ones(1), np.array([lam]))[0, 1]
    columns = tfmseries.forward_operator(mesh.x, mesh.y, young_modulus="1Pa", bead_depth="2um")
    matrix = columns @ np.eye(2 * mesh.size)
    weights = np.concatenate([region * (each - each[region].mean()) for each in (x, y)])
    penalty = propagation._column * lam * np.eye(len(matrix))
    through = matrix @ np.linalg.solve(matrix.T @ matrix + penalty, weights)
    assert found == pytest.approx(np.linalg.norm(through) * mesh.cell_area / 1e3, rel=0.25)


def test_the_strain_is_that_of_the_surface(deep):
    found = next(c for c in all_checks(deep) if c.code == "strain").numbers["strain"]
    at_beads, at_surface = (largest_strain(gel_at(z, z).planes[0], FINE.dx) for z in (1, 0))
    assert at_beads < found < at_surface


def test_views_and_tables_have_the_depth(deep):
    assert np.std(deep.field("residual", 0)) < 1.2 * 0.003
    assert dict(summary.describe(deep))["Beads"] == "1 um below the surface, as given"
    assert "taken to lie 1 µm below the surface" in methods_paragraph(deep)
    assert recording_row(deep)["bead_depth [um]"] == 1
    assert 0 < deep.overall.at_peak("contractile_moment_std") < 0.1 * abs(MOMENT)


def test_a_released_store_has_its_beads_at_the_surface(with_new_groups):
    result = Result(tfmseries.open_store(with_new_groups))
    assert (result.bead_depth, result.bead_depth_interval) == (SURFACE, None)


def test_another_depth_is_another_result_from_the_same_tracking(filmed, tmp_path):
    options, stages = GEL | {"channel": 0, "frames": "0:8", "reference": 0}, set()
    tfmseries.run(filmed, tmp_path / "a.zarr", progress=lambda s, *_: stages.add(s), **options)
    tracking = {stage for stage in stages if "Tracking" in stage}
    (tmp_path / "deep.toml").write_text('bead-depth = "1um"')
    options["config"] = tmp_path / "deep.toml"
    with pytest.raises(tfmseries.InputError, match="--bead-depth was not given and is now 1um"):
        tfmseries.run(filmed, tmp_path / "a.zarr", **options)
    stages.clear()
    again = tfmseries.run(
        filmed, tmp_path / "a.zarr", overwrite=True, progress=lambda s, *_: stages.add(s), **options
    )
    assert tracking
    assert not tracking & stages
    assert Result(again).bead_depth == DepthRange(1, 1)


@pytest.mark.quick
@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"bead_depth": "0um:5um", "thickness": "5um"}, "not above the glass"),
        ({"bead_depth": "1um", "as_published": True}, "--as-published takes the beads"),
        ({"bead_depth": "auto", "as_published": True}, "--as-published takes the beads"),
    ],
)
def test_impossible_depths_are_refused(small, options, cause):
    with pytest.raises(tfmseries.InputError, match=cause):
        tfmseries.run(small, **GEL, **options)


@pytest.mark.quick
def test_the_forward_operator_at_depth():
    grid = Grid(0, 0, 0.5, 0.5, 97, 79)
    axes, gel = (grid.x, grid.y), {"young_modulus": "10kPa"}
    operator = tfmseries.forward_operator(*axes, bead_depth="0.5um:2um", **gel)
    expected = moved(*grid.nodes(), 0.5, 2).ravel()
    assert relative_error(operator @ pull(*grid.nodes()).ravel(), expected) < 0.02
    with pytest.raises(tfmseries.InputError, match="cannot be auto"):
        tfmseries.forward_operator(*axes, bead_depth="auto", **gel)
    with pytest.raises(tfmseries.InputError, match="not above the glass"):
        tfmseries.forward_operator(*axes, bead_depth="3um", thickness="2um", **gel)
