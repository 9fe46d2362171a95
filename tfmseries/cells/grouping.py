"""Which patches belong to one cell.

A cell can only pull. So the patches' forces are explained by the shortest set of ropes between
patches that share a course. The facing ends of two neighbours pull apart, and no rope joins them.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.optimize import linprog
from scipy.sparse import csgraph

from tfmseries.arrays import Bools, Floats, Ints
from tfmseries.cells.patches import Patches
from tfmseries.geometry import Grid

_SAME_COURSE = 0.7  # the cosine between two patches' courses
_ROPES = 24  # that are tried from each patch: the shortest that it could be pulling on
_TURNS = (1 + 0j, -1 + 0j, 1j, -1j)
_INEXACT = 0.1  # of a patch's force, which needs no rope
_NEAR_EDGE = 4.0  # widths of the smoothing
_TIED = 0.12  # the tension between two groups over the weaker one's forces; a lone rope gives 0.5
_ALONGSIDE = 0.25  # of their length: fibres that lie closer than this are one cell's
_UNBALANCED = 0.3  # the net force over the sum of forces
_AT_EDGE = 0.4  # of a cell's largest traction
_SPECK = 0.08  # of a group's forces
_BODY, _REACH = 0.75, 1.7  # specks are kept to 1.7 times the radius that holds 75% of the forces
_STRONG, _OUTLYING = 0.35, 0.25  # of a group's largest traction, and of its strong part's length
_CORE = 0.6  # of a group's largest traction, which a weaker neighbour in it does not reach
# Real single cells pull inward by 0.8 or more, and specks that balance by chance by about 0.5 or less.
_INWARD = 0.65
_CLOSE = 10.0  # widths of the smoothing, within which loose patches belong together
_WEAKEST = 0.04  # of the strongest group's forces
_LONE = 8.0  # in the noise's sd: what does not balance must stand out all the more
_FAINTEST = 0.1  # of the field's largest traction; fainter groups are the solution's ripples


@dataclass(frozen=True, eq=False)
class PatchGroup:
    patches: Ints
    force: float  # the sum of its patches'
    whole: bool  # it balances, contracts, and ends within the field
    at_edge: bool
    inward: float  # 1 if every patch pulls straight towards the middle


def group_patches(patches: Patches, mesh: Grid) -> list[PatchGroup]:
    if not patches.force.size:
        return []
    sizes, alike = np.abs(patches.force), patches.course @ patches.course.T > _SAME_COURSE
    members = [_pruned(each, patches) for each in _tied(_tensions(patches, alike, mesh), sizes)]
    members = [_pruned(each, patches) for each in _joined(members, patches, alike)]
    groups = [group for each in members for group in _trimmed(each, patches)]
    strongest = max(group.force for group in groups)
    return [
        group
        for group in groups
        if group.force > _WEAKEST * strongest
        and patches.top[group.patches].max()
        > (_FAINTEST if group.whole else max(2 * _FAINTEST, _LONE * patches.noise))
    ]


def _pruned(members: Ints, patches: Patches) -> Ints:
    """Without faint patches far from the rest: a rope is found for any speck of noise."""
    sizes, place = np.abs(patches.force[members]), patches.place[members]
    faint = sizes < _SPECK * sizes.sum()
    offsets = np.abs(place - np.average(place, weights=sizes))
    order = np.argsort(offsets)
    radius = offsets[order][np.searchsorted(np.cumsum(sizes[order]), _BODY * sizes.sum())]
    return members[~faint | (offsets <= _REACH * radius + patches.width)]


def _trimmed(members: Ints, patches: Patches) -> list[PatchGroup]:
    """Without what lies far from its strong patches, if it is a whole cell without that.

    What is left over may be flaws of the image, or a much weaker cell.
    """
    near = _near_strong(members, patches, _STRONG)
    if (trimmed := _judged(members[near], patches)).whole:
        return _parted(trimmed, patches) + _weak_cells(members[~near], patches)
    if (group := _judged(members, patches)).whole:
        return [group]
    return [replace(group, patches=members[near | (patches.top[members] > _FAINTEST)])]


def _near_strong(members: Ints, patches: Patches, share: float) -> Bools:
    """Those that lie near the ones with at least this `share` of their largest traction."""
    top, place = patches.top[members], patches.place[members]
    strong = place[top >= share * top.max()]
    reach = _OUTLYING * np.abs(strong[:, None] - strong).max() + 2 * patches.width
    return np.array([_gap(each, strong) <= reach for each in place])


def _parted(group: PatchGroup, patches: Patches) -> list[PatchGroup]:
    """A group that pulls towards no one middle may be a cell and its weaker neighbour."""
    if group.inward < _INWARD:
        near = _near_strong(group.patches, patches, _CORE)
        core, others = (
            _judged(group.patches[near], patches),
            _weak_cells(group.patches[~near], patches),
        )
        if core.whole and core.inward > _INWARD and others:
            return [core, *others]
    return [group]


def _weak_cells(loose: Ints, patches: Patches) -> list[PatchGroup]:
    """The clusters of these patches that are whole. Two or three can balance by chance."""
    if not loose.size:
        return []
    close = np.abs(patches.place[loose, None] - patches.place[loose]) < _CLOSE * patches.width
    count, labels = csgraph.connected_components(close)
    groups = (_judged(loose[labels == number], patches) for number in range(count))
    return [group for group in groups if group.whole and group.patches.size > 3]


def _gap(point: complex, places: Floats) -> float:
    """To the nearest line between two of the places."""
    start, span = places[:, None], places - places[:, None]
    share = np.clip(((point - start) * span.conj()).real / (np.abs(span) ** 2 + 1e-30), 0, 1)
    return float(np.abs(start + share * span - point).min())


def _tensions(patches: Patches, alike: Bools, mesh: Grid) -> Floats:
    """Between each two patches. A patch may also be held from beyond the edge, or left unexplained."""
    place, count = patches.place, patches.place.size
    way = patches.force / np.maximum(np.abs(patches.force), 1e-30)
    apart = place - place[:, None]
    facing = (apart * way.conj()[:, None]).real / np.maximum(np.abs(apart), 1e-30)
    possible = alike & (facing + facing.T > 0.4) & (facing > -0.2) & (facing.T > -0.2)
    rank = np.argsort(np.argsort(np.where(possible, np.abs(apart), np.inf), axis=1), axis=1)
    one, other = np.nonzero(np.triu(possible & (np.minimum(rank, rank.T) < _ROPES), 1))
    along, ropes, each = apart[one, other], np.arange(one.size), np.arange(count)
    lengths = np.concatenate([np.abs(along), 2 * _to_edge(place, way, mesh)])
    along = along / np.abs(along)
    free = sparse.hstack([sparse.diags_array(way * turn) for turn in _TURNS])
    pulls = sparse.coo_array(
        (
            np.concatenate([along, -along, way]),
            (np.concatenate([one, other, each]), np.concatenate([ropes, ropes, one.size + each])),
        )
    )
    every, diagonal = sparse.hstack([pulls, free, free]), np.hypot(np.ptp(mesh.x), np.ptp(mesh.y))
    # Any set of ropes that balances has the same sum of length times tension, hence the power.
    # Near the edge, a patch may be explained by what lies beyond it, whichever way it pulls.
    edge = np.min([_to_edge(place, np.full(count, turn), mesh) for turn in _TURNS], axis=0)
    unexplained = np.where(edge < _NEAR_EDGE * patches.width, (2 * edge / diagonal) ** 1.5, 1)
    costs = [
        (lengths / diagonal) ** 1.5,
        np.outer([1, 1, 0.5, 0.5], unexplained).ravel(),
        np.full(4 * count, 1e-3),
    ]
    unit = np.abs(patches.force).max() + 1e-30
    wanted = np.concatenate([patches.force.real, patches.force.imag]) / unit
    most = np.concatenate(
        [
            np.full(lengths.size + 4 * count, np.inf),
            np.tile(_INEXACT * np.abs(patches.force) / unit, 4),
        ]
    )
    equations, bounds = (
        sparse.vstack([every.real, every.imag]),
        np.column_stack([np.zeros(most.size), most]),
    )
    found = linprog(np.concatenate(costs), A_eq=equations, b_eq=wanted, bounds=bounds).x
    tensions = np.zeros((count, count))
    tensions[one, other] = tensions[other, one] = found[: one.size] * unit
    return tensions


def _to_edge(place: Floats, way: Floats, mesh: Grid) -> Floats:
    distances = [
        np.where(step > 0, axis[-1] - at, at - axis[0]) / np.maximum(np.abs(step), 1e-9)
        for at, step, axis in ((place.real, way.real, mesh.x), (place.imag, way.imag, mesh.y))
    ]
    return np.maximum(np.minimum(*distances), 0) + mesh.dx


def _tied(tensions: Floats, sizes: Floats) -> list[Ints]:
    """The strongest ropes are tied first, so that a faint patch cannot join two cells."""
    members, sizes = {n: [n] for n in range(sizes.size)}, sizes + 1e-30
    while (ties := tensions * (tensions > _TIED * np.minimum.outer(sizes, sizes))).any():
        one, other = map(int, np.unravel_index(ties.argmax(), ties.shape))
        members[one] += members.pop(other)
        sizes[one] += sizes[other]
        tensions[one] = tensions[:, one] = tensions[one] + tensions[other]
        tensions[other] = tensions[:, other] = tensions[one, one] = 0
    return [np.array(each) for each in members.values()]


def _joined(members: list[Ints], patches: Patches, alike: Bools) -> list[Ints]:
    """Groups that cross, or lie side by side, are one. So are the loose patches of a cut-off cell."""
    members = sorted(members, key=lambda each: -np.abs(patches.force[each]).sum())
    kept: list[Ints] = []
    for each in members:
        for number, other in enumerate(kept):
            if alike[np.ix_(each, other)].mean() > 0.5 and _together(each, other, patches):
                kept[number] = np.concatenate([other, each])
                break
        else:
            kept.append(each)
    return kept if len(kept) == len(members) else _joined(kept, patches, alike)


def _together(weaker: Ints, stronger: Ints, patches: Patches) -> bool:
    one, other = patches.place[weaker], patches.place[stronger]
    whole = [_judged(each, patches).whole for each in (weaker, stronger)]
    if not any(whole):
        return bool(np.abs(one[:, None] - other).min() < _CLOSE * patches.width)
    middle = np.average(one, weights=np.abs(patches.force[weaker]))
    length = np.abs(other[:, None] - other).max()
    return bool(
        _gap(complex(middle), other) < (_ALONGSIDE * length if all(whole) else 2 * patches.width)
    )


def _judged(members: Ints, patches: Patches) -> PatchGroup:
    force, place = patches.force[members], patches.place[members]
    total = float(np.abs(force).sum())
    at_edge = bool(patches.on_edge[members].max() > _AT_EDGE * patches.top[members].max())
    offsets = place - np.average(place, weights=np.abs(force) + 1e-30)
    inward = float(-(offsets * force.conj()).real.sum() / (np.abs(offsets * force).sum() + 1e-30))
    contracts = inward > (_INWARD if patches.top[members].max() < _STRONG else 0)
    whole = bool(contracts and abs(force.sum()) < _UNBALANCED * total and not at_edge)
    return PatchGroup(members, total, whole, at_edge, inward)
