import pytest

from tfmseries.execution.progress import TimeLeft
from tfmseries.wording import duration


def test_time_left_follows_the_pace_of_the_current_stage():
    now = [100.0]
    left = TimeLeft(lambda: now[0])
    said = []
    for now[0], *state in [
        (100, "Tracking", 0, 300),
        (101, "Tracking", 10, 300),
        (130, "Tracking", 60, 300),
        (250, "Computing the traction", 0, 300),
        (255, "Computing the traction", 150, 300),
        (260, "Computing the traction", 300, 300),
    ]:
        said.append(left(*state))
    assert said == ["", "", "about 2 min left", "", "about 5 s left", ""]


@pytest.mark.parametrize(
    ("seconds", "words"),
    [(0.25, "250 ms"), (4.5, "4.5 s"), (59.7, "1 min"), (200, "3 min 20 s"), (8100, "2 h 15 min")],
)
def test_durations_are_written_as_people_write_them(seconds, words):
    assert duration(seconds) == words
