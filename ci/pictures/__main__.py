"""Makes the manual's pictures from simulated data. `python ci/pictures NAME` makes one group."""

import contextlib
import importlib
import sys
import tempfile
from pathlib import Path

from PIL import Image

ROOT = Path(__file__).resolve().parents[2]
sys.path.append(str(ROOT / "tests"))

for name in sys.argv[1:] or ["movies", "layouts", "camera", "results", "screens"]:
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        for picture in importlib.import_module(name).pictures():
            small = (
                Image.open(picture)
                .convert("RGB")
                .quantize(256, Image.Quantize.MAXCOVERAGE, kmeans=3)
            )
            small.save(ROOT / "docs/pictures" / picture, optimize=True)
