"""The last step of a run: the checks and notes of all stages go into the store's attributes."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from tfmseries.checks.check import Check, as_attrs
from tfmseries.store.writing import Store


@dataclass(frozen=True, eq=False)
class Findings:
    """What is said of a result: checks and further attributes, by the group that shows them."""

    checks: dict[str, list[Check]]
    attrs: dict[str, dict[str, Any]] = field(default_factory=dict)


def publish_notes(store: Store, notes: Sequence[str]) -> None:
    """Write the notes on the input. They name a folder's other files, which no key covers."""
    store.update("displacement", notes=list(notes))


def publish(store: Store, findings: Findings) -> None:
    """Write the findings into the attributes of their groups. The root's name is empty."""
    for group in findings.checks.keys() | findings.attrs.keys():
        checks = as_attrs(findings.checks[group]) if group in findings.checks else {}
        store.update(group, **checks, **findings.attrs.get(group, {}))
