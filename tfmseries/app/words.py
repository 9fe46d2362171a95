"""Options by the names that the forms give them."""

import os
import re
from collections.abc import Mapping
from pathlib import Path

from tfmseries.options.settings import FILE_OPTIONS, OPTIONS, Settings
from tfmseries.views import page
from tfmseries.views.text_blocks import as_people_write, with_signs

_LABELS = {
    "young_modulus": "Stiffness of the gel",
    "reference": "Relaxed gel",
    "channel": "Channel of the beads",
    "cell_channel": "Channel of the cell",
    "calcium_channel": "Channel of calcium",
    "calcium_background": "Background of calcium",
    "cell_image": "Image of the cell",
    "poisson": "Poisson's ratio",
    "thickness": "Thickness of the gel",
    "bead_depth": "Depth of the beads",
    "depth_by": "Depth of the beads in this experiment",
    "frame_interval": "Time between frames",
    "fps": "Frames per second",
    "stimulus_file": "Times of the stimuli",
    "event_time": "Time of the event",
    "exclude_beats": "Beats to leave out",
    "image_crop": "Part of the image",
    "interleaved": "Interleaved channels",
    "z": "Z-plane",
    "y_up": "y points up",
    "lambda_l1": "λ₁",
    "lambda_l2": "λ₂",
    "noise_std": "Noise level",
    "mask_scale": "Scale of the mask",
}


def label_of(option: str) -> str:
    """Return the label of an option's field."""
    return _LABELS.get(option, option.replace("_", " ").capitalize())


def in_form_words(text: object) -> str:
    """Reword a message of the command line, so that it names options and files as the app does."""

    def named(match: re.Match[str]) -> str:
        option = match[1].replace("-", "_")
        return f"“{label_of(option)}”" if option in OPTIONS or option in _LABELS else match[0]

    within = str(text).replace(f"{Path.cwd()}{os.sep}", "") if Path.cwd().name else str(text)
    return with_signs(re.sub(r"(?<![\w-])--([a-z][a-z\d-]*)", named, within))


def settings_in_words(recorded: Mapping[str, object]) -> str:
    """List the settings of a result that are not at their default, the stiffness first."""
    usual, parts = Settings().recorded(), []
    for name in sorted(usual, key=lambda name: name != "young_modulus"):
        if (value := recorded.get(name)) not in (None, usual[name]):
            shown = Path(str(value)).name if name in FILE_OPTIONS else as_people_write(name, value)
            parts.append(label_of(name) if value is True else f"{label_of(name)}: {shown}")
    return "; ".join(parts)


def fault_notices(error: object) -> str:
    """Return the HTML of an error, with a notice for each of its lines."""
    lines = (in_form_words(line.strip()) for line in str(error).splitlines())
    return page.notices(
        (re.sub(r"^(the|no|nothing|there) ", lambda m: m[0].capitalize(), line) for line in lines),
        "fail",
    )
