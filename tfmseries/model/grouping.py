"""Which loads belong to one cell.

A cell can only pull. So the loads' forces are explained by the shortest set of tension members
between loads that share a course in time, as in a Michell truss. The facing ends of two
neighbours pull apart, and nothing joins them.
"""

from dataclasses import dataclass

import numpy as np
from scipy import optimize, sparse
from scipy.cluster import hierarchy
from scipy.sparse import csgraph

from tfmseries.arrays import Bools, Complexes, Floats, Ints
from tfmseries.model.loads import Field, Loads

# What follows is geometry, and no test against noise: each load has passed that already.
_SAME_COURSE = 0.7  # the cosine between two loads' courses
_TIED = 0.15  # the tension between two groups, over the weaker one's forces, that makes them one
_UNDECIDED = 0.12  # of all forces, by which one sign must explain more than the other
_CORE = 0.2  # of a group's highest traction, from which a load shapes it
_SPECK = 0.1  # of the force of the load with that traction; a speck of dirt has less
_INEXACT = 0.1  # of a load's force, which needs no member to carry it
_NEAR = 0.25  # of a cell's length, within which other loads are its own
_UNBALANCED = 0.3  # the net force of a whole cell, over the sum of its forces, at most
_INWARD = 0.6  # 1 if all loads pull straight towards the middle; real cells reach 0.8 or more
_LOOSE = 0.15  # of the field, within which loads that do not balance are of one cut-off cell
_MEMBERS = 24  # that are tried from each load: the shortest that it could be pulling on
_TURNS = np.array([1, -1, 1j, -1j])


@dataclass(frozen=True, eq=False)
class Group:
    """The loads of one cell. Its forces in each map are `pull` times that map's share in `course`."""

    members: Ints
    pull: Complexes
    course: Floats  # of unit length; the cell contracts along it, if that can be told
    whole: bool  # it balances, pulls towards its middle, and lies within the field
    inward: float  # 1 if all loads pull straight towards its middle
    directed: bool  # whether the forces show which way along the course it contracts

    @property
    def strength(self) -> float:
        """The sum of its forces."""
        return float(np.abs(self.pull).sum())


def group_loads(loads: Loads, field: Field, *, signed: bool) -> list[Group]:
    """Sort the loads into groups, the strongest first.

    If the maps are `signed`, the first is a mean that shows which way the loads pull.
    """
    if not loads.place.size:
        return []
    courses, pulls = _leading(loads.force)
    alike = np.abs(courses @ courses.T) > _SAME_COURSE
    count, labels = csgraph.connected_components(alike)
    groups = []
    for number in range(count):
        members = np.flatnonzero(labels == number)
        course = shared_course(loads.force[:, members])
        signs = np.sign(courses[members] @ course)
        groups += _oriented(loads, field, members, pulls[members] * signs, course, signed=signed)
    return _merged(groups, loads, field)


def core_of(group: Group, loads: Loads) -> Ints:
    """Return the members whose traction and force are high enough to shape a group."""
    top, force = loads.top[group.members], np.abs(group.pull)
    return group.members[(top >= _CORE * top.max()) & (force >= _SPECK * force[top.argmax()])]


def distance_to_span(points: Complexes, places: Complexes) -> Floats:
    """Return each point's distance from the nearest line between two of the `places`."""
    start, span = places[:, None], places - places[:, None]
    offsets = points[:, None, None] - start
    share = np.clip((offsets * span.conj()).real / (np.abs(span) ** 2 + 1e-30), 0, 1)
    return np.abs(offsets - share * span).min(axis=(1, 2))


def _leading(force: Complexes) -> tuple[Floats, Complexes]:
    """Return each load's own course `[load, map]`, and its force along that course."""
    courses = np.array([shared_course(each[:, None]) for each in force.T])
    return courses, np.einsum("pm,mp->p", courses, force)


def shared_course(force: Complexes) -> Floats:
    """Return the mixture of maps, of unit length, that holds most of `force` `[map, load]`."""
    courses = np.linalg.svd(np.hstack([force.real, force.imag]), full_matrices=False)[0]
    course: Floats = courses[:, 0]
    return course * (np.sign(course[0]) or 1)


def _oriented(
    loads: Loads, field: Field, members: Ints, pulls: Complexes, course: Floats, *, signed: bool
) -> list[Group]:
    """Tie loads that share a `course`, which may run either way, as with swapped images."""
    trials = []
    for sign in (1, -1):
        tied, cost = _tied(loads.place[members], sign * pulls, field)
        groups = [_judged(members[each], sign * course, loads, field) for each in tied]
        total = np.abs(pulls).sum()
        # If the sign is known, it takes a clear misfit to turn it round.
        if (
            signed
            and sum(each.strength for each in groups if each.directed) > (1 - _UNBALANCED) * total
        ):
            return groups
        inward = [each.strength * (each.inward - _INWARD) for each in groups if each.whole]
        trials.append((sum(inward) / total / (1 - _INWARD), cost, groups))
    (one, one_cost, _), (other, other_cost, _) = trials
    tie = abs(one - other) < _UNDECIDED
    best = trials[int(one_cost > other_cost and not signed if tie else one < other)][2]
    whole, others = ([each for each in best if each.whole == kind] for kind in (True, False))
    if signed or not (whole and others):
        return best
    # Some cells may contract exactly as these relax.
    left = np.isin(members, np.concatenate([each.members for each in others]))
    return whole + _oriented(loads, field, members[left], pulls[left], course, signed=False)


def _tied(place: Complexes, force: Complexes, field: Field) -> tuple[list[Ints], float]:
    """Return the sets of loads that members join, and the cost of the truss."""
    tensions, cost = _tensions(place, force, field)
    # The tautest members are tied first, so that a faint load cannot join two cells.
    sets, sizes = {n: [n] for n in range(place.size)}, np.abs(force) + 1e-300
    while (ties := tensions * (tensions > _TIED * np.minimum.outer(sizes, sizes))).any():
        one, other = map(int, np.unravel_index(ties.argmax(), ties.shape))
        sets[one] += sets.pop(other)
        sizes[one] += sizes[other]
        tensions[one] = tensions[:, one] = tensions[one] + tensions[other]
        tensions[other] = tensions[:, other] = tensions[one, one] = 0
    return [part for each in sets.values() for part in _split(np.array(each), place, force)], cost


def _split(members: Ints, place: Complexes, force: Complexes) -> list[Ints]:
    """Cut a set at its widest gap, if one side balances by itself and is shorter than that gap."""
    if members.size > 2:
        tree = hierarchy.linkage(np.c_[place[members].real, place[members].imag], "single")
        first = hierarchy.cut_tree(tree, 2)[:, 0] == 0
        sides, gap = (members[first], members[~first]), tree[-1, 2]
        for side in sides:
            balances = abs(force[side].sum()) < _UNBALANCED * np.abs(force[side]).sum()
            if balances and np.abs(place[side, None] - place[side]).max() < gap:
                return [part for each in sides for part in _split(each, place, force)]
    return [members]


def _tensions(place: Complexes, force: Complexes, field: Field) -> tuple[Floats, float]:
    """Solve the truss. A load may also be held from beyond the edge, or be left unexplained."""
    count, unit = place.size, np.abs(force).max()
    way, apart = np.exp(1j * np.angle(force)), place - place[:, None]
    facing = (np.exp(1j * np.angle(apart)) * way.conj()[:, None]).real
    possible = (facing + facing.T > 0.4) & (np.minimum(facing, facing.T) > -0.2) & (apart != 0)
    rank = np.argsort(np.argsort(np.where(possible, np.abs(apart), np.inf), axis=1), axis=1)
    one, other = np.nonzero(np.triu(possible & (np.minimum(rank, rank.T) < _MEMBERS), 1))
    along = np.exp(1j * np.angle(apart[one, other]))
    members, each = np.arange(one.size), np.arange(count)
    pulls = sparse.coo_array(
        (
            np.r_[along, -along, way],
            (np.r_[one, other, each], np.r_[members, members, one.size + each]),
        )
    )
    free = sparse.hstack([sparse.diags_array(way * turn) for turn in _TURNS])
    every = sparse.hstack([pulls, free, free])
    ray = np.linspace(0, field.diagonal, 40)
    to_edge = ray[np.argmax(field.depth(place[:, None] + way[:, None] * ray) < 0, axis=1)]
    # Any truss that balances has the same sum of length times tension, hence the power.
    lengths = np.r_[np.abs(apart[one, other]), 2 * to_edge + field.tiles.side] / field.diagonal
    unexplained = np.where(field.depth(place) < 0, 1e-2, 1.0)
    costs = np.r_[
        lengths**1.5, np.outer([1, 1, 0.5, 0.5], unexplained).ravel(), np.full(4 * count, 1e-3)
    ]
    most = np.r_[
        np.full(lengths.size + 4 * count, np.inf), np.tile(_INEXACT * np.abs(force) / unit, 4)
    ]
    found = optimize.linprog(
        costs,
        A_eq=sparse.vstack([every.real, every.imag]),
        b_eq=np.r_[force.real, force.imag] / unit,
        bounds=np.column_stack([np.zeros(most.size), most]),
    )
    tensions = np.zeros((count, count))
    tensions[one, other] = tensions[other, one] = found.x[: one.size] * unit
    return tensions, float(found.fun)


def _judged(members: Ints, course: Floats, loads: Loads, field: Field) -> Group:
    """Make a group of these loads, less weak ones that lie far from the rest."""
    own = shared_course(loads.force[:, members])
    course = own * (np.sign(own @ course) or 1)
    group = Group(members, course @ loads.force[:, members], course, False, 0.0, False)
    near = _belongs(loads.place[members], group, loads, field)
    members, pull, place = members[near], group.pull[near], loads.place[members[near]]
    size = np.abs(pull)
    offsets = place - np.average(place, weights=size)
    inward = -(offsets * pull.conj()).real.sum() / (np.abs(offsets * pull).sum() + 1e-300)
    outside = size[field.depth(place) < 0].sum() / size.sum()
    unbalanced = (abs(pull.sum()) - 2 * np.linalg.norm(size * loads.doubt[members])) / size.sum()
    whole = inward > _INWARD and max(unbalanced, 2 * outside) < _UNBALANCED and members.size > 1
    # A cell that the edge cuts reaches that edge, and pulls towards its unseen part.
    middle = np.average(place, weights=size)
    step = field.tiles.side * np.exp(1j * np.angle(pull.sum()))
    reaches = np.min(field.depth(place) - 2 * loads.width[members]) < field.tiles.side
    leaves = (
        reaches and np.diff(field.depth(middle + np.array([step, -step])))[0] > field.tiles.side / 2
    )
    return Group(members, pull, course, bool(whole), float(inward), bool(whole or leaves))


def _belongs(places: Complexes, group: Group, loads: Loads, field: Field) -> Bools:
    core = loads.place[core_of(group, loads)]
    length = np.abs(core[:, None] - core).max()
    return distance_to_span(places, core) <= max(_NEAR * length, 1.5 * field.tiles.side)


def _merged(groups: list[Group], loads: Loads, field: Field) -> list[Group]:
    """Give each group the weaker groups and the loose loads that lie within or beside it."""
    kept: list[Group] = []
    for group in sorted(groups, key=lambda each: (-each.whole, -each.strength)):
        middle = np.average(loads.place[group.members], weights=np.abs(group.pull))
        for number, other in enumerate(kept):
            apart = group.whole and abs(group.course @ other.course) < _SAME_COURSE
            near = _belongs(np.array([middle]), other, loads, field)[0]
            if not (group.whole or other.whole):  # the loose ends of a cell that the edge cuts
                gaps = loads.place[group.members, None] - loads.place[other.members]
                near |= np.abs(gaps).min() < _LOOSE * field.diagonal
            if near and not apart:
                both = _judged(np.r_[other.members, group.members], other.course, loads, field)
                if both.whole or not other.whole:
                    kept[number] = both
                    break
        else:
            kept.append(group)
    return sorted(kept, key=lambda each: -each.strength)
