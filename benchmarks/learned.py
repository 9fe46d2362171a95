"""`--method learned` beside BL2: errors on seeds that were not used for tuning, time and memory."""

import logging

import numpy as np

import tfmseries
from benchmarks.measure import command
from tfmseries.synthetic import changing_scenes
from tfmseries.synthetic.scenes import beating_scene

SEED = 200


def cube(tree, suffix=""):
    return np.stack([tree["traction"][f"t{axis}{suffix}"] for axis in "xy"], axis=1)


def rows(folder):
    logging.disable(logging.WARNING)
    beat, spots = (
        changing_scenes.steady_beat(240, SEED),
        tfmseries.simulate("spots", noise=0.04, seed=SEED),
    )
    scenes = {
        f"beating, 240 frames, {n:.0%} noise": (beat.observe(n, SEED), beat.traction())
        for n in (0.01, 0.05, 0.2)
    }
    for name, scene in (
        ("migrating, 40", changing_scenes.migrating_cell(40, SEED)),
        ("monolayer, 12", changing_scenes.monolayer(12, SEED)),
    ):
        scenes[f"{name} frames, 5% noise"] = scene.observe(0.05, SEED), scene.traction()
    scenes["15 spots, one frame, 4% noise"] = spots, np.array([[spots.true_tx, spots.true_ty]])
    for name, (scene, truth) in scenes.items():
        gel = {"young_modulus": "10kPa"} | scene.attrs
        bl2, learned = (tfmseries.run(scene, method=method, **gel) for method in ("bl2", "learned"))
        before, after = (
            np.linalg.norm(cube(tree) - truth) / np.linalg.norm(truth) for tree in (bl2, learned)
        )
        covered = np.abs(cube(learned) - truth) < 1.96 * cube(learned, "_std")
        coverage = f"95% intervals cover {covered.mean():.0%}, "
        coverage += f"on adhesions {covered[truth != 0].mean():.0%}"
        yield f"error, BL2 to learned: {name}", f"{before:.2f} to {after:.2f}; {coverage}", ""

    beating_scene(1000, (64, 64)).observe(0.02, drift=0.5).to_netcdf(folder / "1000.nc")
    bl2, learned = (
        command(
            "run",
            folder / "1000.nc",
            "--young-modulus",
            "10kPa",
            "--method",
            m,
            "-o",
            folder / m,
            cold=True,
        )
        for m in ("bl2", "learned")
    )
    measured = f"{learned.seconds / bl2.seconds:.1f}× BL2's time, {learned.gib:.2f} GiB"
    yield "`learned`, 1,000 frames of 64 × 64", measured, "3×; 2 GiB"
