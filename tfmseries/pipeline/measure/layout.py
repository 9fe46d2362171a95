"""Whether the frames that are to be tracked show the beads alone."""

from tfmseries.checks.check import Check, passed
from tfmseries.checks.movies import interleaved_channels, split_view
from tfmseries.io.movies.layout import OtherHalf, find_interleaving, find_split_view
from tfmseries.io.movies.movie import Movie
from tfmseries.options.reading import MovieOptions

_AVERAGED = 2  # frames, in which a split view is sought
_FINDINGS = {
    OtherHalf.SAME_BEADS: "both halves show the same beads, so every cell would count twice",
    OtherHalf.PICTURE: "the {} half shows beads, and the other half something else",
}


def layout_check(movie: Movie, chosen: range, options: MovieOptions) -> Check | None:
    """Recognise interleaved channels or a split view, unless an option has settled the matter."""
    if options.interleaved is None and movie.channels == 1:
        found = find_interleaving(movie.framed(options.crop).frame, chosen)
        if found is not None:
            return interleaved_channels(found.count, found.beads)
    if options.crop is not None:
        return None
    whole = movie.framed(None)
    view = find_split_view([whole.frame(n) for n in chosen[len(chosen) // 2 :][:_AVERAGED]])
    if view is None:
        return None
    crop = ",".join(map(str, view.crop))
    if view.other == OtherHalf.EMPTY:
        return passed(
            "split_view",
            f"Only the {view.side} half of the image shows beads, as in a split view, so the rest "
            f"is left out. --image-crop {crop} does the same in less time.",
        )
    finding = _FINDINGS[view.other].format(view.side)
    return split_view(finding, view.side, crop, ",".join(map(str, whole.framing.crop)))
