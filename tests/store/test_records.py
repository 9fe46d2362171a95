"""The records that stages hand on, and their digests."""

import io
import json
from dataclasses import replace

import numpy as np
import pytest

from tfmseries.checks.check import caution
from tfmseries.geometry import Geometry, Grid, Sites
from tfmseries.store import records
from tfmseries.store.writing import Store

MESH = Grid(0.5, 1.5, 2.0, 2.0, 5, 3)
GEOMETRY = Geometry.complete(Sites(MESH.x, MESH.y, gridded=True), MESH)


def test_a_record_comes_back_as_it_was(tmp_path):
    check, store = caution("code", "Found.", share=0.1), Store(str(tmp_path / "old"))
    record = {
        3: (GEOMETRY, check),
        "rest": [range(2, 9), None, np.inf, store.of_stage("solve", "k")],
    }
    back = records.from_bytes(records.to_bytes(record), Store(str(tmp_path / "new")))
    assert (back[3][0].mesh, back[3][1], back["rest"][:3]) == (MESH, check, record["rest"][:3])
    assert back[3][0].observed.dtype == bool
    assert (back["rest"][3].location, back["rest"][3].key) == (str(tmp_path / "new"), "k")
    assert records.digest(back) == records.digest(record)


def test_every_part_of_a_value_is_in_its_digest():
    changed = [
        GEOMETRY,
        replace(GEOMETRY, mesh=replace(MESH, dx=2.0 + 1e-12)),
        replace(GEOMETRY, active=np.arange(15) != 7),
        replace(GEOMETRY, observed=GEOMETRY.observed.reshape(3, 5)),
        replace(GEOMETRY, observed=GEOMETRY.observed.astype("u1")),
    ]
    assert len(set(map(records.digest, changed))) == len(changed)
    with pytest.raises(TypeError, match="cannot hand on"):
        records.digest([lambda: 0])


@pytest.mark.parametrize("name", ["pathlib:Path", "tfmseries.io.paths:Path", "tfmseries:run"])
def test_a_record_can_name_only_our_own_dataclasses(tmp_path, name):
    stream, text = io.BytesIO(), json.dumps(["record", name, "x"]).encode()
    np.savez(stream, description=np.frombuffer(text, np.uint8))
    with pytest.raises(ValueError, match="is not a record"):
        records.from_bytes(stream.getvalue(), Store(str(tmp_path)))


def test_a_stage_writes_only_its_own_variables(tmp_path):
    store = Store.create(str(tmp_path / "s"), {"format_version": 1, "tfmseries_version": "0"})
    store.of_stage("solve", "k").put_group("traction", {"lambda_l2": np.ones(3)}, {})
    store.of_stage("quantify", "k").put("traction", {"total_force": np.ones(3)})
    with pytest.raises(RuntimeError, match="solve may not write traction/total_force"):
        store.of_stage("solve", "k").put("traction", {"total_force": np.ones(3)})
