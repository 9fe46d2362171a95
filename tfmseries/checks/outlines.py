"""Whether the cells could be outlined in their picture."""

from collections.abc import Mapping

from tfmseries.checks.check import Check, caution, passed
from tfmseries.shape.finding import Doubt
from tfmseries.wording import counted, first_few

_CAUSES = {
    Doubt.ABSENT: "it is not seen in the first frame",
    Doubt.FAINT: "the picture shows no clear edge all round the places where it pulls",
    Doubt.UNSTABLE: "its edge is too vague to tell its area",
    Doubt.ELSEWHERE: "it also pulls well outside of what the picture shows of it",
    Doubt.TOUCHING: "it cannot be told from something that touches it",
    Doubt.CUT_OFF: "it, or something that touches it, reaches the edge of the picture",
}


def outline_checks(outlined: int, doubts: Mapping[int, Doubt]) -> list[Check]:
    """Say how many cells were `outlined`, or why those with these numbers were not."""
    if not doubts:
        finding = f"The picture gives the outline of {counted(outlined, 'cell')}."
        return [passed("outline", finding, outlined=outlined)] if outlined else []
    sentences = []
    for doubt in dict.fromkeys(doubts.values()):
        numbers = [str(number) for number, each in doubts.items() if each == doubt]
        who = f"{'Each of cells' if numbers[1:] else 'Cell'} {first_few(numbers, 6)}"
        sentences.append(f"{who} has no outline, since {_CAUSES[doubt]}.")
    finding = " ".join([*sentences, "Area, length and width are missing, but the forces stand."])
    remedy = "If you need them, draw the outline in the app, or give it as --cells."
    return [caution("outline", finding, remedy, outlined=outlined, doubtful=len(doubts))]
