"""Kernels that carry and mix a field. A row is eight substances of one cell; `depth` rows make up the cell.

Rates are for one substep, as shares of a cell's volume. `near[cell, 2 axis + side]` is the neighbour below (side 0)
or above along an axis, and the cell itself at a wall.
"""

from typing import NamedTuple

from models.arrays import Floats, Ints
from models.compiling import kernel
from models.lanes import absolute, larger, largest, load, smaller, spread, store

_MOST_SWEEPS = 2000


class Plan(NamedTuple):
    """What one substep does.

    `out[cell, face]` leaves by each face, and `leaves[cell]` by the outlet. The share `explicit[cell]` of that is
    moved explicitly; the rest, in the cells of `order`, implicitly. `lines[axis, cell]` holds the explicit and the
    implicit exchange across the cell's upper face, and the factors of the line's tridiagonal solve.
    """

    near: Ints
    out: Floats
    leaves: Floats
    explicit: Floats
    order: Ints
    cyclic: bool
    lines: Floats


@kernel
def downstream_order(near: Ints, out: Floats, explicit: Floats, order: Ints, stack: Ints, seen: Ints) -> int:
    """Fills the end of `order` with the implicit cells, upstream first. Gives the number of loops among them."""
    place, loops = len(order), 0
    for root in range(len(near)):
        if seen[root] or explicit[root] >= 1:
            continue
        top = 0
        stack[0], seen[root] = root, 1
        while top >= 0:
            cell = stack[top]
            face = seen[cell] - 1
            if face == near.shape[1]:
                top, place = top - 1, place - 1
                order[place], seen[cell] = cell, -1
                continue
            seen[cell] += 1
            other = near[cell, face]
            if out[cell, face] > 0 and explicit[other] < 1:
                loops += seen[other] > 0
                if seen[other] == 0:
                    top += 1
                    stack[top], seen[other] = other, 1
    return loops


@kernel
def factorise_lines(near: Ints, lines: Floats) -> None:
    """Cells are numbered upwards along every line, so one pass eliminates them all."""
    for axis in range(len(lines)):
        for cell in range(len(near)):
            below = near[cell, 2 * axis]
            kept = 1.0
            lines[axis, cell, 2] = 0.0
            if below != cell:
                lines[axis, cell, 2] = lines[axis, below, 1] * lines[axis, below, 3]
                # The pivot less its own upper exchange, in a form that subtracts nothing.
                kept += lines[axis, cell, 2] * lines[axis, below, 4]
            lines[axis, cell, 4] = kept
            lines[axis, cell, 3] = 1 / (kept + lines[axis, cell, 1])


@kernel
def _diffuse(plan: Plan, axis: int, c: Floats, room: Floats, depth: int, part: int) -> None:
    near, line = plan.near, plan.lines[axis]
    for cell in range(len(near)):
        below, above = near[cell, 2 * axis], near[cell, 2 * axis + 1]
        here = load(c, cell * depth + part)
        total = here + line[cell, 0] * (load(c, above * depth + part) - here)
        if below != cell:
            total += line[below, 0] * (load(c, below * depth + part) - here) + line[cell, 2] * load(room, below)
        store(room, cell, larger(total, 0.0))
    for cell in range(len(near) - 1, -1, -1):
        above = near[cell, 2 * axis + 1]
        total = load(room, cell) + line[cell, 1] * load(c, above * depth + part)
        store(c, cell * depth + part, total * line[cell, 3])


@kernel
def _carry_explicitly(plan: Plan, c: Floats, room: Floats, slopes: Floats, depth: int, part: int, left: Floats) -> None:
    """MUSCL-Hancock with the monotonised central limiter. No face takes more than its cell holds."""
    near, out = plan.near, plan.out
    for cell in range(len(near)):
        here, share = load(c, cell * depth + part), plan.explicit[cell]
        middle, total = here, plan.leaves[cell]
        for axis in range(near.shape[1] // 2):
            below, above = near[cell, 2 * axis], near[cell, 2 * axis + 1]
            down, up = here - load(c, below * depth + part), load(c, above * depth + part) - here
            central = 0.5 * (down + up)
            slope = larger(smaller(central, 2.0 * smaller(down, up)), 0.0)
            slope = share * (slope + smaller(larger(central, 2.0 * larger(down, up)), 0.0))
            store(slopes, axis, slope)
            middle -= 0.5 * share * (out[cell, 2 * axis + 1] - out[cell, 2 * axis]) * slope
            total += out[cell, 2 * axis] + out[cell, 2 * axis + 1]
        most = here * (1 / (share * total + 1e-30))
        gone = share * plan.leaves[cell] * here
        store(left, part, load(left, part) + gone)
        for face in range(near.shape[1]):
            if out[cell, face] > 0:
                value = middle + (face % 2 - 0.5) * load(slopes, face // 2)
                moved = share * out[cell, face] * smaller(larger(value, 0.0), most)
                store(room, near[cell, face], load(room, near[cell, face]) + moved)
                gone += moved
        store(room, cell, load(room, cell) + larger(here - gone, 0.0))


@kernel
def _carry_implicitly(plan: Plan, room: Floats, sent: Floats, part: int, left: Floats) -> None:
    """Upwind. `sent` is the concentration at which each cell has so far passed on its water."""
    near, out = plan.near, plan.out
    for cell in plan.order:
        store(sent, cell, spread(0.0))
    for _ in range(_MOST_SWEEPS if plan.cyclic else 1):
        unsettled = spread(0.0)
        for cell in plan.order:
            share, total = 1 - plan.explicit[cell], plan.leaves[cell]
            for face in range(near.shape[1]):
                total += out[cell, face]
            more = (load(room, cell) - load(sent, cell)) * (1 / (1 + share * total))
            store(sent, cell, load(sent, cell) + more)
            store(room, cell, load(sent, cell))
            unsettled = larger(unsettled, absolute(more) - 1e-13 * load(sent, cell))
            store(left, part, load(left, part) + share * plan.leaves[cell] * more)
            for face in range(near.shape[1]):
                if out[cell, face] > 0:
                    store(room, near[cell, face], load(room, near[cell, face]) + share * out[cell, face] * more)
        if largest(unsettled) <= 0:
            break


@kernel
def transport(
    plan: Plan, c: Floats, fed_cells: Ints, fed: Floats, substeps: int, room: Floats, sent: Floats, left: Floats
) -> None:
    """Advances `c` in place, and adds to `left` what leaves. `fed` is what enters `fed_cells` in each substep.

    The order of carrying and mixing is reversed in every other substep, which makes each pair second order.
    """
    cells, axes = len(plan.near), len(plan.lines)
    depth = c.shape[1] // 8
    for part in range(depth):
        for substep in range(substeps):
            if substep % 2:
                for axis in range(axes - 1, -1, -1):
                    _diffuse(plan, axis, c, room, depth, part)
            for cell in range(cells):
                store(room, cell, spread(0.0))
            for at in range(len(fed_cells)):
                store(room, fed_cells[at], load(fed, at * depth + part))
            _carry_explicitly(plan, c, room, sent, depth, part, left)
            _carry_implicitly(plan, room, sent, part, left)
            for cell in range(cells):
                store(c, cell * depth + part, load(room, cell))
            if not substep % 2:
                for axis in range(axes):
                    _diffuse(plan, axis, c, room, depth, part)
