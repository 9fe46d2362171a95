"""The results that stand at the top of a page: force, moment, rate and the checks."""

from collections.abc import Sequence

from tfmseries.checks.check import Verdict
from tfmseries.io.tabular.main_results import main_results
from tfmseries.status import Status
from tfmseries.summary.main import value_in_words
from tfmseries.views import page
from tfmseries.views.legend import LegendEntry, legend_entries
from tfmseries.views.recording import Recording
from tfmseries.wording import counted


def headline(recordings: Sequence[Recording]) -> str:
    """Make the markup of the main results: cards for one cell, and a table for several."""
    shown = legend_entries(recordings)
    results = [_results(each) for each in shown]
    if len(shown) == 1:
        kind, words = verdict(recordings[0])
        cards = [
            f'<div class="card">{name}{how}<b>{value}</b></div>'
            for name, (value, how) in results[0].items()
        ]
        cards.append(f'<div class="card {kind}">Checks<b>{words}</b></div>')
        return f'<div class="cards">{"".join(cards)}</div>'
    ways = {
        name: {own[name][1] for own in results if name in own} for each in results for name in each
    }
    shared = {name: each.pop() if len(each) == 1 else "" for name, each in ways.items()}
    rows = [
        [
            page.legend_key(each.label, each.colour),
            *("".join(own.get(name, "")).removesuffix(how) for name, how in shared.items()),
            badge(each.recording),
        ]
        for each, own in zip(shown, results, strict=True)
    ]
    titles = ["", *(name + how for name, how in shared.items()), "Checks"]
    return f'<div class="headline">{page.table(rows, titles)}</div>'


def verdict(recording: Recording) -> tuple[Verdict, str]:
    """Sum up a recording's checks as one verdict and a few words."""
    if not recording.complete:
        return Verdict.CAUTION, f"Unfinished: {progress(recording)}"
    failures = sum(check.verdict == Verdict.FAIL for check in recording.checks)
    if failures:
        return Verdict.FAIL, f"✕ {failures} failed"
    if recording.warnings:
        return Verdict.CAUTION, f"! {counted(len(recording.warnings), 'warning')}"
    return Verdict.PASS, "✓ All passed"


def badge(recording: Recording) -> page.Markup:
    """Make a coloured badge of a recording's verdict."""
    kind, words = verdict(recording)
    return page.Markup(f'<span class="badge {kind}">{words}</span>')


def progress(recording: Recording) -> str:
    """Say how many frames of a run are done."""
    done = recording.frames - recording.count(Status.PENDING)
    return f"{done} of {recording.frames} frames {'solved' if recording.solved else 'tracked'}"


def _results(entry: LegendEntry) -> dict[str, tuple[str, str]]:
    """Format the main read-outs by their labels, each with how it is taken."""
    return {
        each.label: (value_in_words(each), f", {each.taken}" if each.taken else "")
        for each in main_results(entry)
    }
