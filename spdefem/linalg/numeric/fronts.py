"""The multifrontal Cholesky factorisation and selected inverse.

Each kernel is run by `size` threads at once, which deal out the tiles of large fronts by `rank`. Tiles depend on the
front alone, so the arithmetic is the same for any number of threads.
"""

from spdefem._jit import kernel, subroutine
from spdefem._types import Array
from spdefem.linalg.native import PLAIN, Pointer, at, subtract_product
from spdefem.linalg.numeric.dense import cholesky, divide, divide_by_transpose, invert_diagonal, update_trapezoid
from spdefem.linalg.numeric.extend_add import add_lower, clear_lower, gather, transpose
from spdefem.linalg.numeric.team import wait
from spdefem.linalg.symbolic import ELIMINATE, OPEN, PASS, Supernodes

LARGE = 384  # rows from which a front is cut into tiles
_TILE = 192
_BLOCK = 192  # columns of a large front that are eliminated together
_SMALL_BLOCK = 32


@subroutine
def _eliminate(front: Pointer, ld: int, height: int, width: int, rank: int, size: int, barrier: int) -> None:
    """Turn the first `width` columns into columns of L, and the rest into the update for the parent."""
    large = height >= LARGE
    block = _even_block(width, _BLOCK if large else 2 * _SMALL_BLOCK)
    for j in range(0, width, block):
        count, corner = min(block, width - j), at(front, j * ld + j)
        rows = height - j
        if rank == 0:
            cholesky(corner, ld, count if large else rows, count)
        if large:
            wait(size, barrier)
            for i in range(count + rank * _TILE, rows, size * _TILE):
                divide_by_transpose(at(corner, i), ld, min(_TILE, rows - i), corner, ld, count)
            wait(size, barrier)
        tile = _TILE if large else LARGE
        for i in range(count, rows, tile):
            turn = (i - count) // tile % (2 * size)  # strips shorten, so deal them back and forth
            if min(turn, 2 * size - 1 - turn) == rank:
                update_trapezoid(at(corner, i * ld + i), at(corner, i), ld, rows - i, min(tile, rows - i), count)
        wait(size, barrier)


@subroutine
def _invert(
    front: Pointer, ld: int, panel: Pointer, height: int, width: int, rank: int, size: int, barrier: int
) -> None:
    """Extend the inverse Z from the rows below to the whole front, by Takahashi's equations Z L = L^-T."""
    large = height >= LARGE
    block = _even_block(width, _BLOCK if large else _SMALL_BLOCK)
    for j in range((width - 1) // block * block, -1, -block):
        count, corner, lower = min(block, width - j), at(front, j * ld + j), at(panel, j * height + j)
        rest = height - j - count
        top, under = at(corner, count * ld), at(lower, count)
        tile = _even_block(rest, min(3 * _TILE, (rest + 15) // 16 * 8 + 8)) if large else LARGE
        for i in range(rank * tile, rest, size * tile):
            rows, side = min(tile, rest - i), at(corner, count + i)
            subtract_product(PLAIN, PLAIN, rows, count, rest, at(top, count + i), ld, under, height, 0.0, side, ld)
            divide(side, ld, rows, lower, height, count)
            transpose(side, at(top, i * ld), ld, rows, count)
        wait(size, barrier)
        for k in range(rank * 64, count, size * 64):
            part, target = at(under, k * height), at(corner, k * ld + k)
            columns = min(64, count - k)
            subtract_product(PLAIN, PLAIN, count - k, columns, rest, at(top, k), ld, part, height, 0.0, target, ld)
        wait(size, barrier)
        if rank == 0:
            invert_diagonal(corner, ld, lower, height, count)
        wait(size, barrier)


@subroutine
def _even_block(total: int, most: int) -> int:
    """A multiple of eight that cuts `total` into nearly equal parts of at most `most`."""
    if total <= most:
        return most
    parts = (total + most - 1) // most
    return ((total + parts - 1) // parts + 7) & -8


@kernel
def factor_fronts(
    tree: Supernodes,
    offsets: Array,
    work: Array,
    values: Array,
    panels: Array,
    steps: Array,
    member: int,
    team: int,
    barrier: int,
) -> None:
    """Fill `panels` with L. Only the lower triangle of a front is meaningful."""
    first, parent, below, _, relative, stride, panel, entries, source, target = tree
    for step in steps:
        s, action = step >> 2, step & 3
        width, depth = first[s + 1] - first[s], below[s + 1] - below[s]
        front, ld, height = at(work, offsets[s]), stride[s], width + depth
        size = team if height >= LARGE else 1
        if member >= size:
            continue
        if wait(size, barrier):
            return
        if action == OPEN:
            clear_lower(front, ld, height, member, size)
            wait(size, barrier)
            given, sources, targets = at(values, 0), at(source, 0), at(target, 0)
            for e in range(entries[s] + member, entries[s + 1], size):
                front[targets[e]] = given[sources[e]]
        elif action == ELIMINATE:
            _eliminate(front, ld, height, width, member, size, barrier)
            for j in range(member, width, size):
                stored, column = at(panels, panel[s] + j * height), at(front, j * ld)
                for i in range(j, height):
                    stored[i] = column[i]
        elif depth:
            above, index, update = at(work, offsets[parent[s]]), at(relative, below[s]), at(front, width * ld + width)
            add_lower(above, stride[parent[s]], index, update, ld, depth, member, size)
        wait(size, barrier)


@kernel
def invert_fronts(
    tree: Supernodes,
    offsets: Array,
    work: Array,
    inverse: Array,
    panels: Array,
    steps: Array,
    member: int,
    team: int,
    barrier: int,
) -> None:
    """Fill `inverse` on the matrix's pattern. Fronts hold both triangles, and last until their children are done."""
    first, parent, below, _, relative, stride, panel, entries, source, target = tree
    for k in range(len(steps) - 1, -1, -1):
        s, action = steps[k] >> 2, steps[k] & 3
        width, depth = first[s + 1] - first[s], below[s + 1] - below[s]
        front, ld, height = at(work, offsets[s]), stride[s], width + depth
        size = team if height >= LARGE else 1
        if member >= size or action == OPEN:
            continue
        if wait(size, barrier):
            return
        if action == ELIMINATE:
            _invert(front, ld, at(panels, panel[s]), height, width, member, size, barrier)
            wanted, sources, targets = at(inverse, 0), at(source, 0), at(target, 0)
            for e in range(entries[s] + member, entries[s + 1], size):
                wanted[sources[e]] = front[targets[e]]
        elif action == PASS and depth:
            above, index, known = at(work, offsets[parent[s]]), at(relative, below[s]), at(front, width * ld + width)
            gather(above, stride[parent[s]], index, known, ld, depth, member, size)
        wait(size, barrier)
