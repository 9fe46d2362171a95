"""The variables of a cell's own outline."""

from tfmseries.store.schema.variable import Variable

_VERTEX = ("vertex",)

OUTLINES = {
    "vertex_x": Variable(_VERTEX, "um", "corner of a cell's own outline at rest"),
    "vertex_y": Variable(_VERTEX, "um", "corner of a cell's own outline at rest"),
    "vertex_ring": Variable(_VERTEX, "1", "number of the closed polygon that it is on", "int32"),
    "vertex_cell": Variable(_VERTEX, "1", "number of its cell; 0 for the mask", "int32"),
}
