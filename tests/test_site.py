"""The site builds without a warning. That also runs the notebooks, but for the slowest."""

import json
import os
import subprocess
import sys
from pathlib import Path

import tfmseries

ROOT = Path(__file__).parents[1]
SLOWEST = "paper-experiments.ipynb"  # two minutes of solving; `make site` runs it


def test_the_site_has_the_api_and_the_notebooks_with_their_plots(tmp_path):
    site = tmp_path / "site"
    build = [sys.executable, "-m", "sphinx", "-qW", "-c", ROOT / "docs", ROOT, site]
    environment = os.environ | {"NOTEBOOKS_NOT_RUN": SLOWEST}
    done = subprocess.run(build, env=environment, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr[-5000:]

    def page(name):
        return (site / f"{name}.html").read_text(encoding="utf-8")

    assert 'href="docs/tutorial.html"' in page("index")
    api = page("docs/python")
    listed = [name for name in tfmseries.__all__ if f'id="tfmseries.{name}"' in api]
    assert set(tfmseries.__all__) - set(listed) <= {"__version__"}
    assert "The stiffness of the gel" in api
    for path in ROOT.glob("notebooks/*.ipynb"):
        assert not any(cell.get("outputs") for cell in json.loads(path.read_bytes())["cells"])
        assert ("embed_items_notebook" in page(f"notebooks/{path.stem}")) == (path.name != SLOWEST)
