"""What the user has chosen."""

import panel as pn
import param


class State(param.Parameterized):
    frame = param.Integer(0)
    place = param.Parameter(None, doc="x and y of the last click on a map")
    drawing = param.Boolean(False, doc="whether clicks on a map add corners instead")
    corners = param.List([])

    def go_to(self, frame: int) -> None:
        with pn.io.hold():  # one message, and so one repaint, for all plots
            self.frame = frame

    def click(self, x: float | None, y: float | None) -> None:
        if x is None or y is None:
            return
        if self.drawing:
            self.corners = [*self.corners, (x, y)]
        else:
            self.place = x, y
