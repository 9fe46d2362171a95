"""Rewrites the generated tables of `docs/` from the code. Run it as `python ci/reference.py`."""

import re
from pathlib import Path

from tfmseries.options.declaration import flag
from tfmseries.options.plotting import FigureOptions, MapOptions
from tfmseries.options.settings import ALL_GROUPS
from tfmseries.status import EXPLANATIONS
from tfmseries.store import schema

DOCS = Path(__file__).parents[1] / "docs"
BETWEEN = re.compile(r"(<!-- generated: (\w+) -->\n).*?(<!-- end -->)", re.DOTALL)


def table(titles, rows):
    lines = [titles, ["---"] * len(titles), *rows]
    return "".join(
        "| " + " | ".join(c.replace("|", r"\|") for c in line) + " |\n" for line in lines
    )


def generated(name):
    if name in ("options", "looks"):
        rows = [
            [group.TITLE, f"`{flag(key)} {option.metavar or ''}".strip() + "`", option.help]
            for group in (ALL_GROUPS if name == "options" else (FigureOptions, MapOptions))
            for key, option in group.declared().items()
        ]
        return table(["group", "option", "meaning"], rows)
    if name == "reasons":
        return table(
            ["code", "meaning"], [[str(int(k)), v] for k, v in sorted(EXPLANATIONS.items())]
        )
    variables = schema.COORDINATES if name == "coordinates" else schema.GROUPS[name]
    rows = [
        [f"`{k}`", ", ".join(v.dims), v.dtype, v.units, v.meaning] for k, v in variables.items()
    ]
    return table(["variable", "dims", "type", "unit", "meaning"], rows)


def refreshed(text):
    return BETWEEN.sub(lambda match: match[1] + generated(match[2]) + match[3], text)


if __name__ == "__main__":
    for page in DOCS.glob("*.md"):
        page.write_text(refreshed(page.read_text(encoding="utf-8")), encoding="utf-8")
