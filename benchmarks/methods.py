"""Every method on the 15-spot scene: 1,000 beads, 2% noise, a 0.5 µm mesh, automatic parameters."""

import numpy as np

import tfmseries
from benchmarks.measure import command
from tfmseries.inversion.methods import METHODS


def rows(folder):
    scene = tfmseries.simulate("spots", folder / "spots.nc", beads=1000)
    truth = np.array([scene.true_tx, scene.true_ty])
    gel = ("--young-modulus", "10kPa", "--poisson", 0.3, "--mesh", "0.5um")
    for method in (name for name, row in METHODS.items() if not row.fits_images):
        cost = command(
            "run", folder / "spots.nc", *gel, "--method", method, "-o", folder / method, cold=True
        )
        found = tfmseries.open_store(folder / method)["traction"]
        error = np.linalg.norm([found.tx[0], found.ty[0]] - truth) / np.linalg.norm(truth)
        measures = (tfmseries.dtma, tfmseries.dtmb, tfmseries.snr, tfmseries.dma)
        values = ", ".join(f"{each.__name__.upper()} {each(found, scene):.2f}" for each in measures)
        measured = f"error {error:.2f}, {values}; {cost.seconds:.1f} s, {cost.gib:.2f} GiB"
        yield f"`{method}`, 15 spots, whole command", measured
