"""A simulated beating cell, start to finish."""

from dataclasses import dataclass
from pathlib import Path

from tfmseries.pipeline.recording import process
from tfmseries.pipeline.workers import Workers
from tfmseries.settings import Settings
from tfmseries.synthetic.scenes import beating_scene


@dataclass(frozen=True)
class Demo:
    store: Path
    true_moment: float


def run_demo(folder: Path, workers: Workers) -> Demo:
    dataset = beating_scene().observe(0.02, drift=0.5)
    store = folder / "cell.zarr"
    settings = Settings.parse({"young_modulus": dataset.attrs["young_modulus"]})
    process(dataset, str(store), settings, workers)
    return Demo(store, float(dataset["true_moment"].min()))
