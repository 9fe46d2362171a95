"""The main numbers of a result in words."""

import math

from tfmseries.io.tabular.main_results import MainResult, main_results
from tfmseries.store.result import Result
from tfmseries.wording import Lines, number, quantity


def value_in_words(found: MainResult) -> str:
    """Format a main number for a page, as in 1.41 kPa and 1.00 Hz (60/min)."""
    if not math.isfinite(found.value):
        return "none"
    if found.unit == "Hz":
        return f"{found.value:#.3g} Hz ({60 * found.value:.0f}/min)"
    return quantity(found.value, found.unit)


def main_lines(result: Result) -> Lines:
    """Give a line with the main numbers of each whole cell, or else of the recording."""
    lines = []
    for region in result.regions:
        parts = [
            f"{each.label.lower()} {number(each.value)} {each.unit}"
            + (f" ({each.taken})" if each.taken else "")
            for each in main_results(region)
            if math.isfinite(each.value)
        ]
        if parts:
            named = f"cell {region.cell}: " if region.cell else ""
            lines.append(("Result", named + ", ".join(parts)))
    return lines
