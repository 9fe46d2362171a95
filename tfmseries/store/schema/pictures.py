"""The few pictures that a store keeps, so that it can be shown when the movie is gone."""

from tfmseries.store.schema.variable import Variable

PICTURE_KINDS = ("bead", "cell")

PICTURES = {
    f"{kind}_{name}": variable
    for kind in PICTURE_KINDS
    for name, variable in {
        "picture": Variable(
            (f"{kind}_kept", f"{kind}_row", f"{kind}_column"),
            "1",
            f"some frames of the {kind} channel, for display",
            "uint8",
        ),
        "frame": Variable((f"{kind}_kept",), "1", "the frames that they belong to", "int64"),
        "source": Variable(("frame",), "1", "each frame's image in the movie file", "int64"),
    }.items()
}
