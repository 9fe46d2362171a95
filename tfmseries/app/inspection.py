"""What a file holds, and which of its channels seems to show the beads."""

import re
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import tfmseries
from tfmseries.app.folder import is_finished
from tfmseries.errors import InputError
from tfmseries.wording import Lines

LAYOUT = ("image_crop", "interleaved")
VERDICTS = {"fit to track": "pass", "can be tracked": "caution", "not fit to track": "fail"}


@dataclass(frozen=True, eq=False)
class Inspection:
    """What `info` says about a file, with a thumbnail of each position and channel."""

    lines: Lines
    thumbnails: list[Any]
    is_result: bool  # a finished store
    turns: int = 1  # the channels among which its images take turns

    @classmethod
    def of(cls, source: str, position: str | None, **layout: Any) -> "Inspection":
        """Inspect a file, at this stage position and with these of the options in `LAYOUT`.

        If those cannot be used, it is inspected without them, so that they can be corrected.
        """
        try:
            thumbnails = tfmseries.thumbnails(source, interleaved=layout.get("interleaved"))
            said = tfmseries.info(source, position=position, **layout)
        except InputError as error:
            if not layout:
                raise
            plain = cls.of(source, position)
            return replace(plain, lines=[("Warning", str(error)), *plain.lines])
        lines = [line.partition(": ")[::2] for line in said.splitlines()]
        turns = int(float(layout.get("interleaved", 1)))
        return cls(lines, thumbnails, is_finished(Path(source)), turns)

    def suggested(self, channel: str) -> dict[str, str]:
        """Return the options that would set the beads apart from channels that are mixed in."""
        for _, text in self.facts(channel):
            if match := re.search(r"Add --interleaved (\d+) --channel (\d+)", text):
                return {"interleaved": match[1], "channel": match[2]}
            if match := re.search(r"Add --image-crop ([\d,]+)", text):
                return {"image_crop": match[1]}
        return {}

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
        return int(counts.pop()) // self.turns if len(counts) == 1 else 0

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
