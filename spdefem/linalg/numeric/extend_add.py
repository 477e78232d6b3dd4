"""Moving blocks between fronts, four numbers at a time.

The rows that a child shares with its parent come in runs, which are too short for the compiler's own vector loops.
"""

from spdefem._jit import subroutine
from spdefem.linalg.native import Pointer, add_four, at, copy_four, transpose_four, zero_four


@subroutine
def clear_lower(front: Pointer, ld: int, height: int, first: int, step: int) -> None:
    """Zero the lower triangle, in every `step`-th group of four columns. `ld` is a multiple of four."""
    for j in range(4 * first, height & -4, 4 * step):
        for i in range(j * ld + j, j * ld + height, 4):
            for c in range(4):
                zero_four(at(front, i + c * ld))
    for j in range(height & -4, height if first == 0 else 0):
        zero_four(at(front, j * ld + (height & -4)))


@subroutine
def add_lower(
    parent: Pointer, parent_ld: int, index: Pointer, block: Pointer, ld: int, size: int, first: int, step: int
) -> None:
    """parent[index, index] += block, on the lower triangle, in every `step`-th group of four columns."""
    for j in range(4 * first, size & -4, 4 * step):
        i = j
        while i < size:
            row, run = index[i], i + 3 < size and index[i + 3] == index[i] + 3
            if run:
                for c in range(4):
                    add_four(at(parent, index[j + c] * parent_ld + row), at(block, (j + c) * ld + i))
            else:
                for c in range(4):
                    parent[index[j + c] * parent_ld + row] += block[(j + c) * ld + i]
            i += 4 if run else 1
    for j in range(size & -4, size if first == 0 else 0):
        for i in range(j, size):
            parent[index[j] * parent_ld + index[i]] += block[j * ld + i]


@subroutine
def gather(
    parent: Pointer, parent_ld: int, index: Pointer, block: Pointer, ld: int, size: int, first: int, step: int
) -> None:
    """block = parent[index, index], in every `step`-th group of four columns."""
    for j in range(4 * first, size, 4 * step):
        j1, j2, j3 = min(j + 1, size - 1), min(j + 2, size - 1), min(j + 3, size - 1)
        from0, from1 = at(parent, index[j] * parent_ld), at(parent, index[j1] * parent_ld)
        from2, from3 = at(parent, index[j2] * parent_ld), at(parent, index[j3] * parent_ld)
        to0, to1, to2, to3 = at(block, j * ld), at(block, j1 * ld), at(block, j2 * ld), at(block, j3 * ld)
        i = 0
        while i < size:
            row = index[i]
            if i + 3 < size and index[i + 3] == row + 3:
                copy_four(at(to0, i), at(from0, row))
                copy_four(at(to1, i), at(from1, row))
                copy_four(at(to2, i), at(from2, row))
                copy_four(at(to3, i), at(from3, row))
                i += 4
            else:
                to0[i], to1[i], to2[i], to3[i] = from0[row], from1[row], from2[row], from3[row]
                i += 1


@subroutine
def transpose(source: Pointer, target: Pointer, ld: int, rows: int, columns: int) -> None:
    """Copy a block to its mirror image in the same matrix. The last tiles overlap those before them."""
    if rows < 4 or columns < 4:
        for j in range(columns):
            for i in range(rows):
                target[j + i * ld] = source[i + j * ld]
        return
    for start in range(0, columns, 16):
        for top in range(0, rows, 4):
            for left in range(start, min(start + 16, columns), 4):
                i, j = min(top, rows - 4), min(left, columns - 4)
                transpose_four(at(target, j + i * ld), at(source, i + j * ld), ld)
