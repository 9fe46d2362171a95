"""What a file holds, and which of its channels seems to show the beads."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import tfmseries
from tfmseries.app.folder import is_finished
from tfmseries.wording import Lines

VERDICTS = {"fit to track": "pass", "can be tracked": "caution", "not fit to track": "fail"}


@dataclass(frozen=True, eq=False)
class Inspection:
    """What `info` says about a file, with a thumbnail of each position and channel."""

    lines: Lines
    thumbnails: list[Any]
    is_result: bool  # a finished store

    @classmethod
    def of(cls, source: str, position: str | None) -> "Inspection":
        """Inspect a file, at this stage position."""
        thumbnails = tfmseries.thumbnails(source)
        lines = [
            line.partition(": ")[::2]
            for line in tfmseries.info(source, position=position).splitlines()
        ]
        return cls(lines, thumbnails, is_finished(Path(source)))

    @property
    def is_movie(self) -> bool:
        """Whether the file holds images, and not vectors."""
        return any(topic == "Axes" for topic, _ in self.lines)

    @property
    def frames(self) -> int:
        """The number of frames of a movie whose positions agree on it, and else 0."""
        counts = {
            match[1]
            for topic, text in self.lines
            if topic == "Axes" and (match := re.search(r"\bT (\d+)", text))
        }
        return int(counts.pop()) if len(counts) == 1 else 0

    def facts(self, channel: str) -> Lines:
        """Return the lines to show, without those on channels other than the beads' `channel`."""
        own = f"Channel {channel}"
        known = any(topic == own for topic, _ in self.lines)
        return [
            (topic, text)
            for topic, text in self.lines
            if not (
                topic.endswith(", add") or (known and topic.startswith("Channel ") and topic != own)
            )
        ]

    def needs(self, flag: str) -> bool:
        """Say whether the file leaves this option open."""
        return any(topic.endswith(", add") and flag in text for topic, text in self.lines)

    def calibration(self, what: str) -> str:
        """Return the file's own "pixel size" or "frame interval", as in 0.25 um, or no text."""
        found = (
            text for topic, text in self.lines if topic == "Calibration" and text.startswith(what)
        )
        return next(found, "").removeprefix(what).partition("(")[0].strip()

    def bead_channel(self) -> str:
        """Return the channel that is fitter to track than all others, if there is one."""
        ranks = {
            topic.removeprefix("Channel "): rank
            for topic, text in self.lines
            for rank, words in enumerate(VERDICTS)
            if topic.startswith("Channel ") and text.startswith(words)
        }
        best = [channel for channel, rank in ranks.items() if rank == min(ranks.values())]
        return best[0] if len(best) == 1 else ""
