"""Checks of a movie's files and time stamps."""

from tfmseries.checks.check import Check, caution

_GIVE_INTERVAL = "If you know the true interval, give --frame-interval or --fps."


def interval_not_kept(nominal: float, stamped: float) -> Check:
    """Warn that the time stamps disagree with the nominal frame interval. Both are in s."""
    finding = (
        f"The file's nominal frame interval is {nominal:.4g} s, but its time stamps are "
        f"{stamped:.4g} s apart. The time stamps are used, since a camera often cannot keep the "
        "interval that was set."
    )
    return caution("interval_not_kept", finding, _GIVE_INTERVAL, nominal=nominal, stamped=stamped)


def stamps_unusable(nominal: float | None) -> Check:
    """Warn that most time stamps are missing or out of order."""
    outcome = (
        f"its nominal interval of {nominal:.4g} s is used, which the camera may not have kept"
        if nominal
        else "the frame times are unknown"
    )
    finding = f"Most of the file's time stamps are missing or out of order, so {outcome}."
    return caution("stamps_unusable", finding, _GIVE_INTERVAL)


def stamps_lacking(count: int, frames: int) -> Check:
    """Warn that some time stamps are missing or out of order."""
    finding = (
        f"{count} of the {frames} time stamps are missing or out of order. Those frames are "
        "taken to have kept the pace of the others."
    )
    return caution("stamps_lacking", finding, _GIVE_INTERVAL, lacking=count)


def stamps_in_bursts(shortest: float, mean: float) -> Check:
    """Warn that the time stamps are bunched, and not evenly spaced."""
    finding = (
        f"The time stamps come in bursts or cycles, as little as {shortest:.3g} s apart where "
        f"the mean is {mean:.4g} s. They are used as they are, which is wrong if the camera ran "
        "evenly."
    )
    return caution("stamps_in_bursts", finding, _GIVE_INTERVAL, shortest=shortest, mean=mean)


def gaps_overridden(gaps: int) -> Check:
    """Warn that a given frame interval hides gaps that the time stamps show."""
    return caution(
        "gaps_overridden",
        "The file's time stamps show gaps or pauses, which the interval that you gave closes.",
        "Leave out --frame-interval and --fps to keep them.",
        gaps=gaps,
    )


def several_series(first: str, last: str, outer: int, inner: int) -> Check:
    """Warn that the file names suggest several series, though they are read as one movie."""
    return caution(
        "several_series",
        f"The names from {first} to {last} differ in two places, with {outer} and {inner} values, "
        "and all of them are read as the frames of one movie.",
        "If they hold several channels, positions or cells, name one of those with a wildcard.",
    )
