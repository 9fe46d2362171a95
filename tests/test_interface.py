"""What is released. Names may be added here, and never changed or taken away.

In a list of arguments, those after the * are given by name. New columns go at the end of a table.
"""

import inspect
import os
import re
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path
from urllib.parse import urlsplit

import numpy as np
import pandas as pd
import pytest
import tifffile
import typer
from browsing import answer, serving, socket_answer

import tfmseries
from tfmseries.cli.main import app
from tfmseries.elasticity.gel import Gel
from tfmseries.geometry import Sites
from tfmseries.store import schema
from tfmseries.synthetic.adhesions import Adhesion, adhesion_displacement
from tfmseries.synthetic.cells import random_cell
from tfmseries.synthetic.sheets import beating_sheet
from tfmseries.synthetic.twitch import beating

READING = (
    "pixel_size frame_interval fps frames channel position z reference window step length_unit "
    "columns time_step y_up negate_v accumulate cell_channel cell_image"
)
SOLVING = (
    "young_modulus poisson thickness mask cells mask_scale pacing constrain stress noise_region "
    "noise_std keep_strays method lambda_l1 lambda_l2 hold_lambda wavelet mesh operator as_published"
)
RUNNING = "workers scheduler overwrite config"
LOOKS = "show width dpi colours colour_range smoothing arrows overlays crop scale_with"
SIMULATING = "frames noise spots beads seed with_cell overwrite"
FUNCTIONS = {
    "run": f"inputs output * progress cancel {READING} {SOLVING} {RUNNING} options",
    "displacement": f"inputs output * progress cancel {READING} {RUNNING} options",
    "preview": f"inputs frame * progress cancel {READING} {SOLVING} options",
    "info": f"inputs * {READING} options",
    "thumbnails": "inputs",
    "batch": f"sheet output * progress cancel {READING} {SOLVING} {RUNNING} options",
    "compare": "folder output * control overwrite",
    "open_store": "path chunks",
    "table": "store kind",
    "export": f"store output * frame overwrite {LOOKS} options",
    "plot": "store kind frame",
    "report": "store output * overwrite",
    "view": "* stores",
    "simulate": f"scene output * {SIMULATING}",
    "demo": "output",
    "forward_operator": "x y * young_modulus poisson thickness",
    **dict.fromkeys(["dtma", "dtmb", "snr", "dma"], "found truth patches"),
}
OTHER_NAMES = ("CancelledError", "InputError", "RunError", "__version__")
SERVING = "port no_browser allow_origin"
COMMANDS = {
    "app": f"folder * {SERVING}",
    "demo": "* o output",
    "run": f"inputs * o output {READING} {SOLVING} {RUNNING}",
    "displacement": f"inputs * o output {READING} {RUNNING}",
    "batch": f"sheet * o output {READING} {SOLVING} {RUNNING}",
    "compare": "folder * o output control overwrite",
    "view": f"stores * {SERVING} host",
    "report": "store * o output overwrite",
    "export": f"store * o output frame overwrite {LOOKS}",
    "info": f"inputs * {READING}",
    "simulate": f"scene * o output {SIMULATING}",
}
METHODS = "bl2 abl2 l2 l1 en pgl pgen fttc bfttc learned image"
PAGES = ("/", "/static/js/bokeh.min.js")  # of the app and the dashboard, beside the socket /ws
SHEET_COLUMNS = "path input file condition replicate pair dose dose_unit exclude name output"

# Each variable as name(dimensions) unit. A site is y and x on a grid, and else a bead.
BEAT_VARIABLES = (
    "peak_time(beat) s, interval(beat) s, time_to_peak(beat) s, relaxation_time(beat) s, "
    "width_10(beat) s, width_50(beat) s, width_90(beat) s, peak_force(beat) nN, "
    "peak_contractile_force(beat) nN, peak_moment(beat) nN um, peak_energy(beat) fJ, "
    "amplitude(beat) um, contraction_velocity(beat) um/s, relaxation_velocity(beat) um/s, "
    "peak_power(beat) fW, contraction_work(beat) fJ, net_work(beat) fJ, impulse(beat) nN s, "
    "double_peak(beat), after_contraction(beat), premature(beat), skipped_before(beat), "
    "after_pause(beat), alternation(beat), diastolic_level(beat), incomplete_relaxation(beat)"
)
VARIABLES = {
    "coordinates": "frame(frame), time(frame) s, x(x) um, y(y) um, beat(beat), cell(cell), lag(lag) s",
    "displacement": (
        "ux(frame site) um, uy(frame site) um, tracking_error(frame site) um, "
        "drift_x(frame) um, drift_y(frame) um, reference_shift_x() um, reference_shift_y() um, "
        "scale_change(frame), rotation(frame) degree, sharpness(frame), strain(frame), "
        "replaced(frame), noise_sample(frame) um, picture(row column), source_frame(frame), "
        "noise_region(frame site), stray(frame site), reason(frame), status(frame)"
    ),
    "traction": (
        "tx(frame y x) Pa, ty(frame y x) Pa, tx_std(frame y x) Pa, ty_std(frame y x) Pa, "
        "mask(frame y x), lambda_l2(frame), lambda_l1(frame) um, alpha(frame) um-2, "
        "beta(frame) um-2, noise_std(frame) um, noise_inflation(frame), log_evidence(frame), "
        "trial_lambda(frame trial), trial_evidence(frame trial), effective_parameters(frame), "
        "residual_rms(frame) um, resolution(frame) um, own_fit(frame), strain_energy(frame) fJ, "
        "total_force(frame) nN, contractile_moment(frame) nN um, contractile_force(frame) nN, "
        "contraction_axis(frame) degree, force_imbalance(frame), peak_traction(frame) Pa, "
        "contractile_force_std(frame) nN, contractile_moment_std(frame) nN um, "
        "mean_traction(frame) Pa, energy_density(frame) fJ um-2, "
        "mean_normal_stress(frame) mN/m, max_shear_stress(frame) mN/m, "
        "principal_direction(frame) degree, stress_variation(frame) mN/m, reason(frame), "
        "status(frame)"
    ),
    "beats": BEAT_VARIABLES,
    "twitch": "contraction(frame) um, work(frame) fJ, average_beat(lag) um, average_beat_std(lag) um",
    "cells": (
        "label(frame y x), cut_off(cell), beat_rate(cell) Hz, centre_x(frame cell) um, "
        "centre_y(frame cell) um, area(frame cell) um2, strain_energy(frame cell) fJ, "
        "total_force(frame cell) nN, contractile_moment(frame cell) nN um, "
        "contractile_force(frame cell) nN, contraction_axis(frame cell) degree, "
        "force_imbalance(frame cell), peak_traction(frame cell) Pa, "
        "contractile_force_std(frame cell) nN, contractile_moment_std(frame cell) nN um"
    ),
    "cell_beats": f"cell(beat), {BEAT_VARIABLES}",
    "stress": (
        "sxx(frame y x) mN/m, sxy(frame y x) mN/m, syy(frame y x) mN/m, "
        "mean_normal_stress(frame cell) mN/m, max_shear_stress(frame cell) mN/m, "
        "principal_direction(frame cell) degree, stress_variation(frame cell) mN/m, "
        "first_cell(pair), second_cell(pair), pair_force(frame pair) nN, "
        "pair_force_x(frame pair) nN, pair_force_y(frame pair) nN, "
        "border_tension(frame pair) mN/m"
    ),
    "wave": "activation_time(y x) s",
    "prior": (
        "length() um, envelope(y x), course(frame component), tx(component y x) Pa, "
        "ty(component y x) Pa, tx_std(component y x) Pa, ty_std(component y x) Pa, "
        "lambda_l2(component), noise_std(component) um, displacement(component value) um"
    ),
    "image_fit": (
        "template(row column), course(frame component), tx(component y x) Pa, "
        "ty(component y x) Pa, tx_std(component y x) Pa, ty_std(component y x) Pa, "
        "ux(component y x) um, uy(component y x) um, resolution(component) um"
    ),
    "pictures": (
        "bead_picture(bead_kept bead_row bead_column), bead_frame(bead_kept), "
        "bead_source(frame), cell_picture(cell_kept cell_row cell_column), "
        "cell_frame(cell_kept), cell_source(frame)"
    ),
}
# Those that none of the three runs below has cause to write.
RARE = {
    "displacement": "scale_change, rotation, replaced, noise_sample, stray",
    "traction": "mask, lambda_l1, own_fit",
    "wave": "activation_time",
    "image_fit": "template, course, tx, ty, tx_std, ty_std, ux, uy, resolution",
}

BEAT_SIZES = (
    "interval [s], time_to_peak [s], relaxation_time [s], width_10 [s], width_50 [s], "
    "width_90 [s], peak_force [nN], peak_contractile_force [nN], peak_moment [nN um], "
    "peak_energy [fJ], amplitude [um], contraction_velocity [um/s], relaxation_velocity [um/s], "
    "peak_power [fW], contraction_work [fJ], net_work [fJ], impulse [nN s]"
)
BEAT_EVENTS = (
    "after_contraction, premature, skipped_before, after_pause, alternation, diastolic_level, "
    "incomplete_relaxation"
)
RHYTHM = (
    "beats, beat_rate [Hz], interval_variability, wave_speed [um/s], wave_direction [degree], "
    "irregular, double_peaks, undersampled, peaks_missed, alternans_depth, after_contractions, "
    "premature_beats, skipped_beats, pauses, longest_pause [s], arrest_duration [s], "
    "amplitude_change, incomplete_relaxations, baseline_rise, capture, left_out_cut, "
    "left_out_holed, left_out_step, left_out_glitch, left_out_unresolved, left_out_crosstalk"
)
ANALYSIS = (
    "method, young_modulus [Pa], poisson, thickness [um], window [px], reference_kind, "
    "mesh [um], masked, numerics, frames, doubtful_frames, failed_frames"
)
PEAKS = (
    "max_strain_energy [fJ], max_total_force [nN], median_contractile_moment [nN um], "
    "max_contractile_force [nN], max_peak_traction [Pa]"
)
PEAK_STRESSES = (
    "max_mean_normal_stress [mN/m], max_max_shear_stress [mN/m], max_stress_variation [mN/m]"
)
FORCES = (
    "strain_energy [fJ], total_force [nN], contractile_moment [nN um], contractile_force [nN], "
    "contraction_axis [degree], force_imbalance, peak_traction [Pa]"
)
FORCE_STDS = "contractile_force_std [nN], contractile_moment_std [nN um]"
STRESSES = (
    "mean_normal_stress [mN/m], max_shear_stress [mN/m], principal_direction [degree], "
    "stress_variation [mN/m]"
)
# The sheets of a workbook, which are also the CSV files, for each of the three runs.
TABLES = {
    "vectors": {
        "frames": (
            "frame, time [s], lambda_l2, alpha [um-2], beta [um-2], noise_std [um], "
            f"noise_inflation, log_evidence, effective_parameters, residual_rms [um], {FORCES}, "
            f"{FORCE_STDS}, {STRESSES}, reason, status, contraction [um], work [fJ], "
            "source_frame, resolution [um]"
        ),
        "beats": f"beat, peak_time [s], {BEAT_SIZES}, double_peak, {BEAT_EVENTS}",
        "cells": (
            f"cell, cut_off, centre_x [um], centre_y [um], area [um2], {FORCE_STDS}, {PEAKS}, "
            f"{PEAK_STRESSES}, {RHYTHM}, {BEAT_SIZES}, {BEAT_EVENTS}"
        ),
        "cell_frames": (
            "cell, frame, time [s], cut_off, centre_x [um], centre_y [um], area [um2], "
            f"{FORCES}, {FORCE_STDS}, {STRESSES}"
        ),
        "cell_beats": f"beat, cell, peak_time [s], {BEAT_SIZES}, double_peak, {BEAT_EVENTS}",
        "pairs": (
            "first_cell, second_cell, frame, time [s], pair_force [nN], pair_force_x [nN], "
            "pair_force_y [nN], border_tension [mN/m]"
        ),
    },
    "movie": {
        "frames": (
            "frame, time [s], lambda_l2, noise_std [um], noise_inflation, residual_rms [um], "
            f"{FORCES}, {FORCE_STDS}, reason, status, contraction [um], work [fJ], drift_x [um], "
            "drift_y [um], sharpness, strain, source_frame, resolution [um]"
        ),
        "beats": f"beat, peak_time [s], {BEAT_SIZES}, double_peak, {BEAT_EVENTS}",
        "cells": (
            f"cell, cut_off, centre_x [um], centre_y [um], area [um2], {FORCE_STDS}, {PEAKS}, "
            f"{RHYTHM}, {BEAT_SIZES}, {BEAT_EVENTS}"
        ),
    },
    "layer": {
        "frames": (
            "frame, time [s], lambda_l2, alpha [um-2], beta [um-2], noise_std [um], "
            f"noise_inflation, log_evidence, effective_parameters, residual_rms [um], {FORCES}, "
            f"{FORCE_STDS}, mean_traction [Pa], energy_density [fJ um-2], reason, status, "
            "contraction [um], work [fJ], source_frame, resolution [um]"
        ),
        "beats": f"beat, peak_time [s], {BEAT_SIZES}, double_peak, {BEAT_EVENTS}",
    },
}
LAST_SHEETS = {
    "settings": "setting, value, note",
    "checks": "check, verdict, finding, remedy",
    "summary": "read-out, value",
}
SUMMARIES = {
    "vectors": (
        f"{ANALYSIS}, whole_cells, median_lambda_l2, median_noise_std [um], "
        f"median_noise_inflation, {PEAKS}, {PEAK_STRESSES}, {RHYTHM}, {BEAT_SIZES}, "
        f"{BEAT_EVENTS}"
    ),
    "movie": (
        f"{ANALYSIS}, whole_cells, median_lambda_l2, median_noise_std [um], "
        f"median_noise_inflation, {PEAKS}, {RHYTHM}, {BEAT_SIZES}, {BEAT_EVENTS}"
    ),
    "layer": (
        f"{ANALYSIS}, median_lambda_l2, median_noise_std [um], median_noise_inflation, {PEAKS}, "
        f"median_mean_traction [Pa], median_energy_density [fJ um-2], {RHYTHM}, {BEAT_SIZES}, "
        f"{BEAT_EVENTS}"
    ),
}
LABELS = "recording, condition, replicate, pair, dose, dose_unit"
BATCH_TABLES = {
    "beats.csv": f"{LABELS}, beat, peak_time [s], {BEAT_SIZES}, double_peak, {BEAT_EVENTS}",
    "cells.csv": (
        f"{LABELS}, cell, cut_off, centre_x [um], centre_y [um], area [um2], {FORCE_STDS}, "
        f"{PEAKS}, {PEAK_STRESSES}, {RHYTHM}, {BEAT_SIZES}, {BEAT_EVENTS}"
    ),
    "frames.csv": (
        f"{LABELS}, frame, time [s], lambda_l2, alpha [um-2], beta [um-2], noise_std [um], "
        f"noise_inflation, log_evidence, effective_parameters, residual_rms [um], {FORCES}, "
        f"{FORCE_STDS}, {STRESSES}, reason, status, contraction [um], work [fJ], source_frame"
    ),
    "recordings.csv": (
        f"{LABELS}, exclude, path, store, status, {ANALYSIS}, whole_cells, median_lambda_l2, "
        f"median_noise_std [um], median_noise_inflation, {PEAKS}, {PEAK_STRESSES}, {RHYTHM}, "
        f"{BEAT_SIZES}, {BEAT_EVENTS}, checks, message"
    ),
}
CELL_TABLE = (
    f"cell, frame, time [s], cut_off, centre_x [um], centre_y [um], area [um2], {FORCES}, "
    f"{FORCE_STDS}, {STRESSES}, {RHYTHM}, {BEAT_SIZES}, {BEAT_EVENTS}"
)  # of `table`
COMPARISON = (
    "readout, condition, control, unit, n, n_control, mean, mean_control, difference, "
    "difference_low, difference_high, percent, percent_low, percent_high, hedges_g, "
    "hedges_g_low, hedges_g_high, paired, group, dose, dose_unit, half_effect_dose, "
    "half_effect_dose_low, half_effect_dose_high"
)
FIRST_SHEET = "path, condition, replicate, pair, dose, young_modulus, channel, exclude"


def touching_cells():
    """One beat of two cells that pull on each other, and their label image."""
    rng, (x, y) = np.random.default_rng(0), (np.arange(31) * 4.0, np.arange(23) * 4.0)
    left, right = (random_cell(rng, place + 45j, 24, 200, 12) for place in (42, 82))
    between = [Adhesion(28 + 45j, 50, 3, 3), Adhesion(96 + 45j, -50, 3, 3)]
    field = adhesion_displacement([*left, *right, *between], Gel(1e4), *np.meshgrid(x, y))
    time = np.arange(30) / 30
    movie = np.multiply.outer(beating(time, 1.0, 0.15), field)
    movie += rng.normal(0, 0.005, movie.shape)
    labels = (np.abs(y - 45)[:, None] < 17) * ((x > 23) * (x < 61) + 2 * (x > 63) * (x < 101))
    return schema.displacement_dataset(Sites(x, y, True), movie, time), labels.astype(np.uint8)


@pytest.fixture(scope="module")
def experiment(tmp_path_factory):
    """The folder of a batch of vectors, whose sheet has every label."""
    lab, (vectors, labels) = tmp_path_factory.mktemp("lab"), touching_cells()
    vectors.to_netcdf(lab / "cells.nc")
    tifffile.imwrite(lab / "labels.tif", labels)
    (lab / "sheet.csv").write_text(
        "path,condition,replicate,pair,dose,exclude,name\n"
        "cells.nc,control,1,a,0nM,,before\ncells.nc,drug,1,a,10nM,,after\n"
    )
    options = {"cells": lab / "labels.tif", "stress": True, "pacing": "1Hz"}
    tfmseries.batch(lab / "sheet.csv", lab / "out", young_modulus="10kPa", **options)
    return lab / "out"


@pytest.fixture(scope="module")
def stores(experiment, filmed, tmp_path_factory):
    """Three runs, which between them write nearly every variable."""
    movie = tmp_path_factory.mktemp("movie") / "cell.zarr"
    tfmseries.run(filmed, movie, channel=0, young_modulus="10kPa", method="learned")
    sheet = beating_sheet(803, 500, 1e5j, frames=40).observe(0.01, border=8)
    tfmseries.run(sheet, layer := movie.with_name("layer"), young_modulus="10kPa", method="bfttc")
    return {"vectors": experiment / "before.zarr", "movie": movie, "layer": layer}


def titles(path):
    return list(pd.read_csv(path, nrows=0))


def assert_begin(found, released):
    assert list(found)[: released.count(",") + 1] == released.split(", ")


def split(arguments):
    return (part.split() for part in arguments.partition("*")[::2])


def test_released_names_are_still_public():
    assert set(tfmseries.__all__) >= {*FUNCTIONS, *OTHER_NAMES}


@pytest.mark.parametrize("name", FUNCTIONS)
def test_released_arguments_keep_their_names_and_places(name):
    found = inspect.signature(getattr(tfmseries, name)).parameters
    placed, named = split(FUNCTIONS[name])
    positional = [key for key, each in found.items() if each.kind is each.POSITIONAL_OR_KEYWORD]
    assert positional[: len(placed)] == placed
    assert set(found) >= set(named)
    assert [k for k in found.keys() - {*placed, *named} if found[k].default is found[k].empty] == []


@pytest.mark.parametrize("name", COMMANDS)
def test_commands_keep_their_arguments_and_options(name):
    found = [
        word for each in typer.main.get_command(app).commands[name].params for word in each.opts
    ]
    placed, named = split(COMMANDS[name])
    assert [word for word in found if not word.startswith("-")] == placed
    assert set(found) >= {"-o" if each == "o" else "--" + each.replace("_", "-") for each in named}


def test_the_options_of_the_program_itself_and_its_methods(cli):
    assert [cli(word).code for word in ("--version", "--help", "-h")] == [0, 0, 0]
    refusal = cli("run", "in.nc", "-o", "out", "--method", "none").err
    assert set(re.findall(r"\w+", refusal.partition("Choose from")[2])) >= set(METHODS.split())


@pytest.mark.parametrize("command", ["app", "view"])
def test_routes(command, with_new_groups, tmp_path):
    with serving(tmp_path if command == "app" else with_new_groups, command=command) as address:
        parts = urlsplit(address)
        assert (parts.path, answer(address)) == ("/", 200)
        assert parts.query.startswith("token=") == (command == "app")
        cookie = {"Cookie": f"tfmseries-{parts.port}={parts.query.removeprefix('token=')}"}
        assert [answer(f"http://{parts.netloc}{page}", **cookie) for page in PAGES] == [200, 200]
        assert socket_answer(address, **cookie) == 101


@pytest.mark.parametrize("group", VARIABLES)
def test_variables_keep_their_dimensions_and_units(group):
    declared = schema.COORDINATES if group == "coordinates" else schema.GROUPS[group]
    found = {f"{k}({' '.join(v.dims)}) {v.units}".removesuffix(" 1") for k, v in declared.items()}
    assert found >= set(VARIABLES[group].split(", "))


def test_variables_are_still_written(stores):
    trees = list(map(tfmseries.open_store, stores.values()))
    found = {(g, name) for tree in trees for g in tree.children for name in tree[g].data_vars}
    released = {
        (group, name)
        for group in VARIABLES.keys() - {"coordinates"}
        for name in re.findall(r"(\w+)\(", VARIABLES[group])
        if name not in RARE.get(group, "").split(", ")
    }
    assert released - found == set()


@pytest.mark.parametrize("run", TABLES)
def test_columns_of_workbooks_and_csv_files(stores, run, tmp_path):
    book = pd.read_excel(tfmseries.export(stores[run], tmp_path / "a.xlsx")[0], sheet_name=None)
    assert_begin(book, ", ".join(TABLES[run] | LAST_SHEETS))
    for name, columns in (TABLES[run] | LAST_SHEETS).items():
        assert_begin(book[name], columns)
    assert_begin(book["summary"]["read-out"], SUMMARIES[run])
    settings = f"inputs {READING} {SOLVING} tfmseries_version"
    assert set(book["settings"]["setting"]) >= set(settings.split())
    tfmseries.export(stores[run], tmp_path / "a.csv")
    for name, columns in TABLES[run].items():
        assert_begin(titles(tmp_path / ("a.csv" if name == "frames" else f"a_{name}.csv")), columns)


@pytest.mark.parametrize("kind", ["frames", "beats", "cells", "cell_frames", "cell_beats"])
def test_columns_of_the_tables_for_python(stores, kind):
    columns = CELL_TABLE if kind == "cells" else TABLES["vectors"][kind]
    assert_begin(tfmseries.table(stores["vectors"], kind), re.sub(r" \[.*?\]", "", columns))


def test_columns_of_a_batch_and_of_its_comparison(experiment):
    for name, columns in BATCH_TABLES.items():
        assert_begin(titles(experiment / name), columns)
    assert_begin(tfmseries.compare(experiment), COMPARISON)


def test_columns_of_a_first_sheet(filmed, tmp_path):
    shutil.copy(filmed, tmp_path)
    tfmseries.batch(tmp_path)
    assert_begin(titles(tmp_path / "sheet.csv"), FIRST_SHEET)


def test_columns_that_a_sheet_may_have(tmp_path):
    for title in f"{SHEET_COLUMNS} {READING} {SOLVING}".split():
        # Only a column that the sheet knows is refused for standing twice.
        (tmp_path / "sheet.csv").write_text(f"path,condition,{title},{title}\na,b,auto,auto\n")
        with pytest.raises(tfmseries.InputError, match="stands twice"):
            tfmseries.batch(tmp_path / "sheet.csv", tmp_path / "out")


def test_help_imports_no_science():
    code = "import sys, tfmseries.cli.main; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_wheel_runs_the_demo_outside_the_checkout(tmp_path):
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path]
    subprocess.run(build, cwd=Path(__file__).parents[1], check=True, capture_output=True)
    zipfile.ZipFile(next(tmp_path.glob("*.whl"))).extractall(site := tmp_path / "site")
    code = "import tfmseries.cli.main as m; print(m.__file__); m.main()"
    done = subprocess.run(
        [sys.executable, "-c", code, "demo"],
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": str(site)},
        capture_output=True,
        text=True,
        check=True,
    )
    assert (done.stdout.startswith(str(site)), "Warning" in done.stderr) == (True, False)
    truth = float(done.stdout.split("True moment")[1].split()[0])
    beats = tfmseries.open_store(tmp_path / "tfmseries-demo/simulated-cell.zarr")["beats"]
    assert beats.peak_moment.values == pytest.approx([truth] * 3, rel=0.03)
    assert (tmp_path / "tfmseries-demo/simulated-cell.html").stat().st_size < 15e6
