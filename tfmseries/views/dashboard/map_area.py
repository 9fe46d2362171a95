"""The maps, with the choice of layer over them and the player under them."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import panel as pn
from bokeh.events import Tap

from tfmseries.options.plotting import MapOptions
from tfmseries.views import page, text_blocks
from tfmseries.views.dashboard.state import State
from tfmseries.views.dashboard.widgets import FILLING, WIDE, markup, on_change, widget
from tfmseries.views.legend import frames_shown, told_apart
from tfmseries.views.map_canvas import MapCanvas
from tfmseries.views.recording import LAYERS, Recording
from tfmseries.views.scene import MapScene, scene_of, shared_scale


class MapArea:
    """The maps and their player: one recording in one or two layers, or two side by side."""

    def __init__(
        self,
        recordings: Sequence[Recording],
        state: State,
        everyone: Callable[[], Sequence[Recording]],
        changed: Callable[[str], None],
    ) -> None:
        """`changed` is told which field of the state the user has changed here."""
        self._recordings, self._state, self._everyone, self._changed = (
            recordings,
            state,
            everyone,
            changed,
        )
        first = recordings[0]
        self.layers = {
            first.title(n): n for n in first.layers if all(n in r.layers for r in recordings)
        }
        if state.layer not in self.layers.values():
            self._set_layer(next(iter(self.layers.values())))
        if state.second_layer not in self.layers.values():
            state.second_layer = ""
        self.canvases: list[MapCanvas] = []
        self._captions: list[Any] = []
        self._maps = pn.Row(**FILLING, min_height=300)
        choice = widget(
            pn.widgets.RadioButtonGroup,
            "",
            "pills",
            options=self.layers,
            value=state.layer,
            margin=(0, 0, 6, 0),
            **WIDE,
        )
        self._status, self._player = (
            markup(margin=(0, 0, 0, 12), align="center"),
            self._make_player(),
        )
        below = pn.Row(self._player, self._status, **WIDE, margin=(4, 0, 0, 0))
        self.panel = pn.Column(on_change(choice, self._choose), self._maps, below, **FILLING)
        self.update()

    def frame_of(self, recording: Recording) -> int:
        """Find the frame of a recording at the time that is shown, or at first its strongest."""
        frame = None if self._state.at_peaks else self._state.frame
        return frames_shown(self._recordings, frame)[self._recordings.index(recording)]

    def look_of(self, layer: str) -> MapOptions:
        """Return how a layer is drawn. The colours that the user chose are for the first layer."""
        state = self._state
        look = (
            state.look
            if layer == state.layer
            else replace(state.look, colours=None, colour_range=None)
        )
        return shared_scale(look, layer, self._everyone() if state.one_scale else self._recordings)

    @property
    def shown(self) -> list[tuple[Recording, str]]:
        """The recording and the layer of each map."""
        state, first = self._state, self._recordings[0]
        if len(self._recordings) == 1 and state.second_layer:
            return [(first, state.layer), (first, state.second_layer)]
        return [(each, state.layer) for each in self._recordings]

    def update(self) -> None:
        """Redraw the maps, their captions and the status line from the state."""
        shown, state = self.shown, self._state
        scenes = [scene_of(r, layer, self.frame_of(r), self.look_of(layer)) for r, layer in shown]
        if len(scenes) != len(self.canvases):
            self._lay_out(scenes)
        for canvas, scene, caption, (recording, _) in zip(
            self.canvases, scenes, self._captions, shown, strict=True
        ):
            canvas.show(scene)
            canvas.mark(state.place)
            name = (
                told_apart(self._recordings)[recording]
                if len(self._recordings) > 1
                else scene.title
            )
            caption.object = f'<div class="one-line"><b>{page.escaped(name)}</b></div>'
        sides = ("Left: ", "Right: ") if len(self._recordings) > 1 else ("",)
        lines = [
            side + text_blocks.frame_status(each, self.frame_of(each))
            for side, each in zip(sides, self._recordings, strict=True)
        ]
        notes = [*lines, *filter(None, {scene.remark for scene in scenes})]
        legend = text_blocks.legend(self._recordings, state.look, [layer for _, layer in shown])
        self._status.object = (
            f'<div class="quiet">{"<br>".join([*map(page.escaped, notes), legend])}</div>'
        )
        self._player.value = state.frame

    def _lay_out(self, scenes: list[MapScene]) -> None:
        self.canvases = [MapCanvas(scene, f"map-{n}", **FILLING) for n, scene in enumerate(scenes)]
        self._captions = [markup(visible=len(scenes) > 1, height=22) for _ in scenes]
        for canvas in self.canvases:
            canvas.zoom_by_wheel()
            canvas.figure.on_event(Tap, self._click)
        if len(scenes) == 2 and scenes[0].box == scenes[1].box:
            self.canvases[0].zoom_with(self.canvases[1])
        self._maps[:] = [
            pn.Column(
                caption,
                pn.pane.Bokeh(canvas.figure, margin=0, **FILLING),
                margin=(0, 0, 0, 4 * n),
                styles={"min-width": "0"},
                **FILLING,
            )
            for n, (caption, canvas) in enumerate(zip(self._captions, self.canvases, strict=True))
        ]

    def _make_player(self) -> Any:
        first = self._recordings[0]
        interval = 1000 * (first.frame_interval or 0.2)
        player = pn.widgets.Player(
            start=0,
            end=max(first.frames - 1, 1),
            value=self._state.frame,
            interval=int(np.clip(interval, 80, 300)),
            loop_policy="loop",
            show_loop_controls=False,
            visible_buttons=["slower", "previous", "pause", "play", "next", "faster"],
            stylesheets=[_PLAYER_STYLE],
            height=62,
            visible=first.frames > 1,
            margin=0,
            **WIDE,
        )
        return on_change(player, self._step)

    def _step(self, frame: int) -> None:
        if frame != self._state.frame:
            self._state.frame = frame
            self._changed("frame")

    def _click(self, event: Any) -> None:
        if self._recordings[0].solved and event.x is not None and event.y is not None:
            self._state.place = event.x, event.y
            self._changed("place")

    def _choose(self, layer: str) -> None:
        self._set_layer(layer)
        self._changed("layer")

    def _set_layer(self, layer: str) -> None:
        """Choose a layer, and drop a colour range that is in another unit."""
        state = self._state
        if state.layer not in LAYERS or LAYERS[layer].unit != LAYERS[state.layer].unit:
            state.look = replace(state.look, colour_range=None)
        state.layer = layer


_PLAYER_STYLE = """
input[type=range] { accent-color: #1668a8; }
button { border: 1px solid #cbd2d9 !important; border-radius: 6px; background: white; cursor: pointer; }
button:hover { background: #eef4fa; }
"""
