"""Ordinary cells in other shapes than the ellipse, and pictures of them in three kinds of light."""

from dataclasses import dataclass, replace
from enum import StrEnum

import cv2
import numpy as np
from scipy import ndimage

from tfmseries.arrays import Complexes, Floats
from tfmseries.synthetic.adhesions import balanced
from tfmseries.synthetic.ordinary.loads import Cell, draw_cell
from tfmseries.synthetic.ordinary.ranges import any_direction, log_uniform

_TURN = np.exp(2j * np.pi * np.arange(360) / 360)
_FINER = 4  # a body is filled in on pixels that are this much finer


class Form(StrEnum):
    """The shape of a cell."""

    ELLIPSE = "ellipse"
    RECTANGLE = "rectangle"
    SPINDLE = "spindle"
    IRREGULAR = "irregular"


class Light(StrEnum):
    """The kind of a picture."""

    STAIN = "stain"  # of the sarcomeres, with a dark nucleus
    CALCIUM = "calcium"  # a dye, as bright as the cell is thick
    BRIGHT_FIELD = "bright field"  # fringes along the edge, with the beads as dark dots


@dataclass(frozen=True, eq=False)
class ShapedCell:
    """A cell with its true outline, in µm."""

    cell: Cell
    rim: Complexes

    @classmethod
    def of(cls, rng: np.random.Generator, cell: Cell, form: Form) -> "ShapedCell":
        """Deform an elliptic cell together with its adhesions, and balance them again."""
        order = np.arange(2, 8)
        bumps = rng.normal(0, 0.2 / order**0.8) * np.exp(2j * np.pi * rng.random(order.size))
        power, bend = rng.uniform(4, 10), rng.normal(0, 0.3) * (form == Form.IRREGULAR)

        def placed(disc: Complexes) -> Complexes:
            way = np.exp(1j * np.angle(disc))
            x, y = np.abs(way.real), np.abs(way.imag)
            radius = {
                Form.ELLIPSE: 1,
                Form.RECTANGLE: (x**power + y**power) ** (-1 / power),
                Form.SPINDLE: 2 / (y + np.sqrt(y**2 + 4 * x**2)),  # between two parabolas
                Form.IRREGULAR: np.exp((way[:, None] ** order @ bumps).real - 0.05),
            }[form]
            unit = disc * radius
            across = unit.imag + bend * (unit.real**2 - 0.5)
            return cell.axis * (cell.length * unit.real + 1j * cell.width * across) / 2

        old = np.array([each.place for each in cell.adhesions]) / cell.axis
        places = placed(2 * old.real / cell.length + 2j * old.imag / cell.width)
        forces = balanced(places - places.mean(), np.array([a.force for a in cell.adhesions]))
        adhesions = tuple(
            replace(each, place=complex(place), force=complex(force))
            for each, place, force in zip(cell.adhesions, places, forces, strict=True)
        )
        return cls(replace(cell, adhesions=adhesions), cell.centre + placed(_TURN))

    @property
    def area(self) -> float:
        """The area in µm²."""
        return float(cv2.contourArea(self._points))

    @property
    def axis(self) -> complex:
        """The direction of the long principal axis."""
        moments = cv2.moments(self._points)
        double = np.arctan2(2 * moments["mu11"], moments["mu20"] - moments["mu02"])
        return complex(np.exp(0.5j * double))

    def pulls(self) -> tuple[float, float]:
        """Return the axial and the transverse force in nN, about the centre of the adhesions."""
        nodes, weights = np.polynomial.hermite_e.hermegauss(20)
        shares, adhesions = np.outer(weights, weights) / (2 * np.pi), self.cell.adhesions
        centre = np.average([a.place for a in adhesions], weights=[abs(a.force) for a in adhesions])
        axial = transverse = 0.0
        for each in adhesions:
            spread = each.direction * (each.length * nodes[:, None] + 1j * each.width * nodes)
            offsets, force = (each.place + spread - centre) / self.axis, each.force / self.axis
            axial -= force.real * np.sum(shares * np.sign(offsets.real))
            transverse -= force.imag * np.sum(shares * np.sign(offsets.imag))
        return float(axial), float(transverse)

    @property
    def _points(self) -> Floats:
        return np.c_[self.rim.real, self.rim.imag].astype(np.float32)


def draw_bystander(rng: np.random.Generator, cells: list[ShapedCell], gap: float) -> Complexes:
    """Draw the rim of a cell that does not pull, `gap` µm from the others. At 0 it touches."""
    form = list(Form)[rng.integers(len(Form))]
    rim = ShapedCell.of(rng, draw_cell(rng, 1), form).rim * rng.uniform(0.4, 1)
    rims, step = np.concatenate([each.rim[::3] for each in cells]), any_direction(rng) / 4
    rim = rim + cells[0].cell.centre + 1200 * step
    while (away := np.abs(rim[::3, None] - rims).min()) > max(gap, 0.5):
        rim = rim - step * max(1, 2 * (away - gap))
        if abs(rim.mean() - cells[0].cell.centre) < 1:
            break
    return np.asarray(rim)


def render(
    rng: np.random.Generator,
    rims: list[Complexes],
    light: Light,
    shape: tuple[int, int],
    pixel: float,
) -> Floats:
    """Render cells in photons, on an uneven background. Contrast and sharpness are drawn too."""
    y, x = np.indices(shape) * pixel
    places = x + 1j * y

    def blurred(image: Floats, sd: float) -> Floats:
        return np.asarray(cv2.GaussianBlur(image, (0, 0), sd / pixel))

    def mottle(sd: float) -> Floats:
        field = blurred(rng.normal(size=shape).astype(np.float32), sd)
        return field / field.std()

    shading = 1 + 0.2 * ((places - places.mean()) * any_direction(rng)).real / abs(places[-1, -1])
    blur, total = rng.uniform(0.3, 0.8), np.zeros(shape)
    for rim in rims:
        if not (body := _filled(rim, shape, pixel)).any():
            continue
        depth = ndimage.distance_transform_edt(body > 0.5) * pixel
        dome = np.sqrt(depth / (depth.max() or 1))
        axis = np.sqrt(np.mean((rim - rim.mean()) ** 2))
        own = (places - rim.mean() - rng.normal(0, 0.15) * axis) * abs(axis) / axis
        nucleus = np.hypot(own.real / 5, own.imag / 3) < 1
        if light == Light.STAIN:
            stripes = np.cos(np.pi * own.real + 1.5 * mottle(3))
            stain = (1 + rng.uniform(0.2, 0.8) * stripes) * np.exp(0.2 * mottle(2))
            total += rng.uniform(0.5, 1.5) * body * np.where(nucleus & (depth > 1), 0.25, stain)
        elif light == Light.CALCIUM:
            edge = rng.uniform(0.25, 0.8)
            dye = (edge + (1 - edge) * dome) * np.exp(0.15 * mottle(1.5)) * (1 + 0.5 * nucleus)
            total += rng.uniform(0.5, 1.5) * body * dye
        else:  # out of focus, a thin object shows the Laplacian of its thickness
            thickness = body * np.exp(0.35 * mottle(6)) * (1 + 0.12 * dome * mottle(0.8))
            total += 6 * (blurred(thickness, 1.5 * blur + 0.3) - blurred(thickness, blur + 0.2))
    if light != Light.BRIGHT_FIELD:
        glow = 0.85 * blurred(total, blur) + 0.15 * blurred(total, 5)
        photons = log_uniform(rng, 10, 1000)
        return rng.poisson(photons * shading * (glow + log_uniform(rng, 0.1, 3))).astype(float)
    beads = rng.random(shape) < rng.uniform(0, 0.04) * pixel**2
    dots = blurred(beads * rng.uniform(0.1, 0.4, shape), 0.6) * 2 * np.pi * (0.6 / pixel) ** 2
    focus = log_uniform(rng, 0.1, 0.6) * rng.choice([1, 1, -1])
    image = shading * (1 + 0.015 * mottle(8)) * np.exp(focus * total - dots)
    return rng.poisson(log_uniform(rng, 1000, 20000) * image).astype(float)


def _filled(rim: Complexes, shape: tuple[int, int], pixel: float) -> Floats:
    """Return the share of each pixel that lies within a rim."""
    corners = (np.c_[rim.real, rim.imag] / pixel + 0.5) * _FINER - 0.5
    fine = np.zeros(np.multiply(shape, _FINER), np.float32)
    whole = [np.rint(16 * corners).astype(np.int32)]
    cv2.fillPoly(fine, whole, 1, shift=4)
    cv2.polylines(fine, whole, True, 0.5, shift=4)
    return cv2.resize(fine, shape[::-1], interpolation=cv2.INTER_AREA)
