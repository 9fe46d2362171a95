"""The variables of a cell's own outline, and the read-outs that follow from it."""

from tfmseries.store.schema.variable import Section, Variable

_FRAME = ("frame",)
_VERTEX = ("vertex",)

OUTLINES = {
    "vertex_x": Variable(_VERTEX, "um", "corner of a cell's own outline at rest"),
    "vertex_y": Variable(_VERTEX, "um", "corner of a cell's own outline at rest"),
    "vertex_ring": Variable(_VERTEX, "1", "number of the closed polygon that it is on", "int32"),
    "vertex_cell": Variable(_VERTEX, "1", "number of its cell; 0 for the mask", "int32"),
}

# In `traction` they are the mask's, and have no dimension.
SHAPE = {
    name: Variable(("cell",), units, meaning, label=label, compared=Section.SHAPE)
    for name, units, meaning, label in (
        ("cell_area", "um2", "area within the cell's own outline at rest", "Cell area"),
        ("cell_length", "um", "that outline's extent along its long axis", "Cell length"),
        ("cell_width", "um", "that outline's extent across its long axis", "Cell width"),
        ("aspect_ratio", "1", "cell_length over cell_width", "Aspect ratio"),
    )
}

# The forces that depend on the outline. A monolayer has none of them.
SHAPED_FORCES = {
    "axial_force": Variable(
        _FRAME,
        "nN",
        "inward pull along the cell's long axis, both ends added",
        label="Axial force",
        plotted=True,
        summarised="Axial force",
        compared=Section.RECORDING,
        over_frames="max",
    ),
    "transverse_force": Variable(
        _FRAME,
        "nN",
        "inward pull across the cell's long axis, both sides added",
        label="Transverse force",
        summarised="Transverse force",
        compared=Section.RECORDING,
        over_frames="max",
    ),
    "force_per_area": Variable(
        _FRAME,
        "nN um-2",
        "contractile force over cell_area; the unit equals mN/mm²",
        label="Force per cell area",
        summarised="Force per area",
        compared=Section.RECORDING,
        over_frames="max",
    ),
}
