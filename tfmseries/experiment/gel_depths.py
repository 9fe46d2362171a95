"""One depth of the beads for all recordings of a gel, from the evidence of them all."""

import json
import logging
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from tfmseries.errors import InputError
from tfmseries.execution.workers import Workers
from tfmseries.experiment.sheet import SheetRow
from tfmseries.inversion.methods import METHODS
from tfmseries.io.load import Inputs
from tfmseries.io.output import new_file
from tfmseries.io.tabular.labels import GROUPING, Exclusion, normalise_label
from tfmseries.model.depth import DepthEvidence, FoundDepth
from tfmseries.options.settings import Settings
from tfmseries.options.solving import MethodOptions
from tfmseries.pipeline.opening import identity_of
from tfmseries.pipeline.run import process
from tfmseries.store.identity import numerics_of
from tfmseries.store.writing import Store
from tfmseries.units import SURFACE, DepthRange
from tfmseries.version import NUMERICS
from tfmseries.wording import first_few

_ALL = "all"

_log = logging.getLogger("tfmseries")


def gels_of(recordings: list[SheetRow], column: str | None) -> dict[str, list[SheetRow]]:
    """Group the recordings whose depth is not given by their value in a column, or as `all`."""
    if column is None:
        if sum(each.settings.solving.gel.bead_depth == "auto" for each in recordings) > 1:
            _log.warning(
                "Each recording finds its own depth of the beads, which adds scatter to the forces. "
                "For one depth for each gel, add --depth-by all, or name the column of the gels."
            )
        return {}
    sought = [each for each in recordings if each.settings.solving.gel.bead_depth in (None, "auto")]
    if not sought:
        raise InputError(
            "--depth-by has nothing to find, since every recording is given a depth. Leave out "
            "either that or --bead-depth."
        )
    if faults := [
        fault for each in sought for fault in _at(each.settings, "auto").solving.faults()
    ]:
        raise InputError(faults[0].replace("--bead-depth", "--depth-by"))
    gels: dict[str, list[SheetRow]] = {}
    for recording in sought:
        gels.setdefault(_gel_of(recording, column), []).append(recording)
    if unnamed := [each.name for each in gels.get("", [])]:
        raise InputError(
            f"--depth-by: the column '{column}' is empty for {first_few(unnamed, 4)}. Name their "
            "gels there, or give them a bead_depth."
        )
    return gels


def _gel_of(recording: SheetRow, column: str) -> str:
    if normalise_label(column) == _ALL:
        return _ALL
    cells = {key: recording.labels[key] for key in GROUPING if key in recording.labels}
    for title, cell in (cells := cells | recording.own).items():
        if normalise_label(title) == normalise_label(column):
            return normalise_label(cell)
    raise InputError(
        f"--depth-by: '{column}' is no column that can name the gels. Choose from "
        f"{', '.join([_ALL, *cells])}."
    )


def find_evidence(recording: SheetRow, store: Path, workers: Workers) -> dict[str, Any]:
    """Return a recording's evidence of depth as attributes, from a run with `auto` into `store`.

    The run with the gel's depth replaces that store, so the evidence is kept in a file beside it.
    """
    settings, kept = _for_searching(recording.settings), store.with_suffix(".depth.json")
    identity = identity_of(Inputs.of(recording.path, settings.files), settings, traction=True)
    with suppress(OSError, ValueError, LookupError, TypeError):  # it is missing or damaged
        earlier = json.loads(kept.read_bytes())
        stale = identity.differences(earlier["run"]) or numerics_of(earlier["run"]) != NUMERICS
        if not (stale or settings.running.overwrite):
            return DepthEvidence.from_attrs(earlier["evidence"]).attrs()
    process(recording.path, str(store), settings, workers, replace_changed=True)
    found = Store(str(store))
    evidence: dict[str, Any] = found.attrs("traction")["bead_depth_evidence"]
    with new_file(kept, overwrite=True) as draft:
        draft.write_text(json.dumps({"run": found.attrs(), "evidence": evidence}), encoding="utf-8")
    return evidence


def counts_for_its_gel(recording: SheetRow) -> bool:
    """Tell whether a recording's evidence is wanted, as it is unless the sheet leaves it out."""
    return not Exclusion.parse(recording.exclude or "").recording


def pooled_depths(
    gels: Mapping[str, list[SheetRow]], evidence: Mapping[str, Mapping[str, Any]]
) -> dict[str, FoundDepth]:
    """Return the depth of each recording's gel, from the `evidence` of those that have any."""
    depths: dict[str, FoundDepth] = {}
    for gel, recordings in gels.items():
        own = [DepthEvidence.from_attrs(d) for each in recordings if (d := evidence.get(each.name))]
        found = DepthEvidence.pooled(own).found() if own else None
        if found is None or not found.known or _under_the_glass(recordings, found.depth):
            found = FoundDepth(SURFACE, (0.0, 0.0), known=False)
            which = "" if gel == _ALL else f" of '{gel}'"
            _log.warning(
                f"The recordings{which} do not tell how deep their beads lie, so these are taken to "
                "lie at the surface. If you know better, give a bead_depth."
            )
        depths |= dict.fromkeys((each.name for each in recordings), found)
    return depths


def at_depth(recording: SheetRow, depth: DepthRange) -> SheetRow:
    """Return a row of the sheet as if it gave this depth."""
    return replace(recording, settings=_at(recording.settings, depth))


def _under_the_glass(recordings: list[SheetRow], depth: DepthRange) -> bool:
    return any(_at(each.settings, depth).solving.gel.faults() for each in recordings)


def _at(settings: Settings, depth: DepthRange | str) -> Settings:
    return replace(settings, solving=settings.solving.updated({"bead_depth": depth}))


def _for_searching(settings: Settings) -> Settings:
    """Ask for the depth by the default method, since its evidence does not depend on the method."""
    solving = _at(settings, "auto").solving.updated({"stress": False, "constrain": False})
    mesh = None if METHODS[solving.method.method].fits_images else solving.method.mesh
    method = MethodOptions(mesh=mesh, operator=solving.method.operator)
    return replace(settings, solving=replace(solving, method=method))
