"""The sheets of an experiment's workbook."""

from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from tfmseries.checks.assessment import all_checks
from tfmseries.errors import InputError
from tfmseries.experiment import findings
from tfmseries.experiment.cautions import cautions
from tfmseries.experiment.comparison import Comparison
from tfmseries.experiment.exclusions import with_exclusions
from tfmseries.experiment.wide_tables import wide_table
from tfmseries.io.export.tables import settings_table
from tfmseries.io.tabular.batch_tables import EXCLUSION_COLUMNS, TABLES, read_cells, read_whole
from tfmseries.io.tabular.cell_table import store_of
from tfmseries.io.tabular.results import name_and_unit
from tfmseries.store.reading import open_store
from tfmseries.store.result import Result
from tfmseries.store.schema.variable import Section
from tfmseries.version import VERSION

_LABELS = ["recording", "condition", "replicate", "pair", "dose", "dose_unit"]
_GUIDE = {
    "effects": "The numbers behind the summary, for every read-out. p_value belongs to the ratio "
    "where the scale is log, and else to the difference. The column 'unit' says what n counts.",
    "replicates": "The mean of each replicate's cells, and then their geometric mean.",
    "cells, beats, recordings": "Every row, with the columns 'excluded' and 'excluded_because'.",
    "later sheets": "One for each read-out, with a column for each group, to paste into Prism. "
    "The first block holds the values that were tested. Where the scale is log, test their "
    "logarithms to get the same p. Excluded cells stand apart, in the last block.",
}


def experiment_sheets(comparison: Comparison, folder: Path) -> dict[str, pd.DataFrame]:
    """Make the tables of the workbook by name. The main read-outs come first in each."""
    columns = list(dict.fromkeys([*comparison.main_readouts, *comparison.readouts]))
    checks, settings = _from_stores(comparison, folder)
    beats = read_whole(folder / TABLES[1])
    itemised = {
        "cells": _cells(comparison, columns, read_cells(folder)),
        "beats": _relabelled(comparison, beats, columns),
        "recordings": _relabelled(comparison, read_whole(folder / TABLES[0]), columns),
        "checks": checks,
        "settings": settings,
    }
    return {
        "summary": _summary(comparison),
        "notes": _notes(comparison),
        "effects": _effects(comparison, columns),
        "replicates": _replicates(comparison, columns),
        **{name: with_exclusions(table, comparison.recordings) for name, table in itemised.items()},
        **{
            name_and_unit(column)[0]: wide_table(comparison, column)
            for column in columns
            if comparison.readouts[column].compared != Section.FIT
        },
    }


def _summary(comparison: Comparison) -> pd.DataFrame:
    rows = []
    for column in comparison.main_readouts:
        name = findings.readout_name(comparison.readouts[column])
        kind = "geometric" if comparison.log_sign(column) else "arithmetic"
        for group in comparison.groups.members:
            found = findings.finding(comparison, column, group)
            row = findings.effect_row(comparison, column, group) or {}
            test = [row.get(key) for key in ("p_value", "p_adjusted", "test", "control")]
            rows.append([name, group.label, found.mean, kind, found.change, found.count, *test])
    titles = ["read-out", "group", "mean", "kind of mean", "change (95% interval)", "n"]
    return pd.DataFrame(rows, columns=[*titles, "p", "adjusted p", "test", "against"])


def _notes(comparison: Comparison) -> pd.DataFrame:
    lines = [
        *(("Warning", caution) for caution in cautions(comparison)),
        *findings.notes_on_n(comparison),
        ("Statistics", findings.statistics_paragraph(comparison)),
        ("Exclusions", findings.left_out_sentence(comparison)),
        *(
            (f"{name}, {column}", findings.half_effect(series))
            for (column, name), series in comparison.dose_series.items()
        ),
        *_GUIDE.items(),
        ("Made by", f"tfmseries {VERSION}"),
    ]
    return pd.DataFrame([line for line in lines if line[1]], columns=["topic", "note"])


def _effects(comparison: Comparison, columns: list[str]) -> pd.DataFrame:
    if (effects := comparison.effects).empty:
        return pd.DataFrame(columns=["readout"])
    names = {column: findings.readout_name(each) for column, each in comparison.readouts.items()}
    ordered = effects.sort_values("readout", key=lambda c: c.map(columns.index), kind="stable")
    return ordered.assign(label=ordered["readout"].map(names))


def _replicates(comparison: Comparison, columns: list[str]) -> pd.DataFrame:
    """Average each replicate's cells. One whose cells are all excluded has a row without values."""
    geometric, rows = [column for column in columns if comparison.sign(column)], []
    named = comparison.every_cell[comparison.every_cell["replicate"] != ""]
    signs = np.array([comparison.sign(column) for column in geometric])
    for (group, replicate), cells in named.groupby(["group", "replicate"], sort=False):
        kept, reasons = cells[~cells["left_out"]], cells["exclude"][cells["left_out"]].unique()
        flag = "no" if len(kept) == len(cells) else "partly" if len(kept) else "yes"
        logarithms = np.log(kept[geometric].astype(float).abs())
        means = *kept[columns].astype(float).mean(), *signs * np.exp(logarithms.mean())
        rows.append([group, replicate, len(kept), *means, flag, "; ".join(reasons)])
    titles = [*columns, *(f"geometric_{column}" for column in geometric), *EXCLUSION_COLUMNS]
    return pd.DataFrame(rows, columns=["group", "replicate", "cells", *titles])


def _cells(comparison: Comparison, columns: list[str], found: pd.DataFrame | None) -> pd.DataFrame:
    """List what counts as a cell, and then the cells that reach beyond the field."""
    cells = comparison.every_cell
    if found is not None and len(cut_off := found[found["cut_off"] == 1]):
        labels = cells.drop_duplicates("recording").set_index("recording")[_LABELS[1:]]
        own = cut_off.filter(items=["recording", "cell", "cut_off", *columns])
        cells = pd.concat([cells, own.join(labels, on="recording")], ignore_index=True)
    return cells.filter(items=[*_LABELS, "group", "cell", *columns, "beats", "cut_off"])


def _relabelled(comparison: Comparison, table: pd.DataFrame, columns: list[str]) -> pd.DataFrame:
    """Give a batch's table the labels that were compared, and put the read-outs right after them."""
    known = comparison.recordings.drop_duplicates("recording").set_index("recording", drop=False)
    if "recording" not in table:  # the table is gone, or the user has deleted that column
        return pd.DataFrame(columns=_LABELS)
    listed = table["recording"].isin(known.index)
    for label in table.columns.intersection(_LABELS[1:]):
        table[label] = table["recording"].map(known[label]).where(listed, table[label])
    first = table.filter(items=[*_LABELS, "cell", "beat", *columns]).columns
    return table[[*first, *table.columns.drop(first)]]


def _from_stores(comparison: Comparison, folder: Path) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Make the tables of all recordings' checks, with those that fail first, and of their settings."""
    checks: list[list[Any]] = []
    settings: list[dict[str, Any]] = []
    for row in comparison.recordings.to_dict("records"):
        labels = {key: row[key] for key in _LABELS[:3]}
        found = [["store", "fail", row.get("message") or "Its store is gone or damaged.", ""]]
        used = {}
        with suppress(InputError, KeyError):
            if row["status"] != "failed":
                result = Result(open_store(store_of(folder, row["store"])))
                used = dict(settings_table(result)[["setting", "value"]].values)
                found = [[c.code, str(c.verdict), c.finding, c.remedy] for c in all_checks(result)]
        checks += [[*labels.values(), *each] for each in found]
        settings.append(labels | used)
    checks.sort(key=lambda check: ("fail", "caution", "pass").index(check[4]))
    titles = [*_LABELS[:3], "check", "verdict", "finding", "remedy"]
    table = pd.DataFrame(settings, dtype=object).dropna(axis=1, how="all")
    return pd.DataFrame(checks, columns=titles), table
