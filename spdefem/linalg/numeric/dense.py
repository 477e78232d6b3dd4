"""Dense triangular algebra on column-major blocks, each given as a pointer and a column stride.

Four columns at a time are done by hand, and all else is matrix products: on the small blocks of a sparse factor,
BLAS's own triangular routines spend most of their time setting up. A bad pivot leaves NaN, for the caller to find.
"""

import math

from spdefem._jit import subroutine
from spdefem.linalg.native import PLAIN, TRANSPOSED, Pointer, at, subtract_product
from spdefem.linalg.numeric.extend_add import transpose

_STRIP = 24  # columns per product in a triangular update; what lands above the diagonal is wasted
_TINY = 96  # multiplications below which a loop beats a call to BLAS


@subroutine
def substitute(x: Pointer, step: int, rows: int, t: Pointer, across: int, down: int, width: int) -> None:
    """X = X T^-T for at most four columns, `step` apart, where T[i, j] is ``t[i * down + j * across]``.

    Negative strides run from the last column to the first, which gives X L^-1.
    """
    if width == 4:
        x1, x2, x3 = at(x, step), at(x, 2 * step), at(x, 3 * step)
        along = across + down
        d0, d1, d2, d3 = 1.0 / t[0], 1.0 / t[along], 1.0 / t[2 * along], 1.0 / t[3 * along]
        t10, t20, t30 = t[down], t[2 * down], t[3 * down]
        t21, t31, t32 = t[along + down], t[along + 2 * down], t[2 * along + down]
        for i in range(rows):
            a = x[i] * d0
            b = (x1[i] - a * t10) * d1
            c = (x2[i] - a * t20 - b * t21) * d2
            x3[i] = (x3[i] - a * t30 - b * t31 - c * t32) * d3
            x[i], x1[i], x2[i] = a, b, c
        return
    for j in range(width):
        scale = 1.0 / t[j * (across + down)]
        for i in range(rows):
            value = x[i + j * step]
            for k in range(j):
                value -= x[i + k * step] * t[j * down + k * across]
            x[i + j * step] = value * scale


@subroutine
def divide_by_transpose(x: Pointer, ldx: int, rows: int, lower: Pointer, ld: int, width: int) -> None:
    """X = X L^-T.

    After `done` columns, the last ``done & -done`` of them update as many to come: recursive halving, unrolled.
    """
    for j in range(0, width, 4):
        substitute(at(x, j * ldx), ldx, rows, at(lower, j * ld + j), ld, 1, min(4, width - j))
        done = j + 4
        if done < width:
            span = done & -done
            known, block = at(x, (done - span) * ldx), at(lower, (done - span) * ld + done)
            count = min(span, width - done)
            subtract_product(PLAIN, TRANSPOSED, rows, count, span, known, ldx, block, ld, 1.0, at(x, done * ldx), ldx)


@subroutine
def divide(x: Pointer, ldx: int, rows: int, lower: Pointer, ld: int, width: int) -> None:
    """X = X L^-1: `divide_by_transpose` from the last column to the first."""
    for j in range(width - 1, -1, -4):
        substitute(at(x, j * ldx), -ldx, rows, at(lower, j * ld + j), -1, -ld, min(4, j + 1))
        left = j - 3
        if left > 0:
            span = (width - left) & (left - width)
            first = max(0, left - span)
            known, block, rest = at(x, left * ldx), at(lower, first * ld + left), at(x, first * ldx)
            subtract_product(PLAIN, PLAIN, rows, left - first, span, known, ldx, block, ld, 1.0, rest, ldx)


@subroutine
def cholesky(a: Pointer, ld: int, rows: int, width: int) -> None:
    """Overwrite the first `width` columns of a symmetric matrix with those of its Cholesky factor."""
    for start in range(0, width, 4):
        done = min(start + 4, width)
        for j in range(start, done):
            column = at(a, j * ld)
            root = math.sqrt(column[j])
            for i in range(j + 1, done):
                column[i] /= root
                for k in range(j + 1, i + 1):
                    a[i + k * ld] -= column[i] * column[k]
            column[j] = root
        substitute(at(a, start * ld + done), ld, rows - done, at(a, start * ld + start), ld, 1, done - start)
        if done < width:
            span = done & -done
            known, rest = at(a, (done - span) * ld + done), at(a, done * ld + done)
            count = min(span, width - done)
            subtract_product(PLAIN, TRANSPOSED, rows - done, count, span, known, ld, known, ld, 1.0, rest, ld)


@subroutine
def update_trapezoid(c: Pointer, a: Pointer, ld: int, rows: int, columns: int, depth: int) -> None:
    """C = C - A A^T on and below the diagonal of the first `columns` columns of C."""
    if rows * columns * depth <= _TINY:
        for j in range(columns):
            for i in range(j, rows):
                total = 0.0
                for k in range(0, depth * ld, ld):
                    total += a[i + k] * a[j + k]
                c[i + j * ld] -= total
        return
    for j in range(0, columns, _STRIP):
        part, target = at(a, j), at(c, j * ld + j)
        count = min(_STRIP, columns - j)
        subtract_product(PLAIN, TRANSPOSED, columns - j, count, depth, part, ld, part, ld, 1.0, target, ld)
    if rows > columns:
        below, target = at(a, columns), at(c, columns)
        subtract_product(PLAIN, TRANSPOSED, rows - columns, columns, depth, below, ld, a, ld, 1.0, target, ld)


@subroutine
def invert_diagonal(z: Pointer, ldz: int, lower: Pointer, ld: int, width: int) -> None:
    """Overwrite the lower triangle W with the whole symmetric Z for which Z L = L^-T + W on that triangle."""
    for stop in range(width, 0, -4):
        start, rest = max(0, stop - 4), width - stop
        count = stop - start
        if rest > 0:
            side, top, block = at(z, start * ldz + stop), at(z, stop * ldz + start), at(lower, start * ld + stop)
            known, corner = at(z, stop * ldz + stop), at(z, start * ldz + start)
            subtract_product(PLAIN, PLAIN, rest, count, rest, known, ldz, block, ld, 1.0, side, ldz)
            substitute(at(side, (count - 1) * ldz), -ldz, rest, at(lower, (stop - 1) * (ld + 1)), -1, -ld, count)
            transpose(side, top, ldz, rest, count)
            subtract_product(PLAIN, PLAIN, count, count, rest, top, ldz, block, ld, 1.0, corner, ldz)
        for j in range(stop - 1, start - 1, -1):
            column = at(lower, j * ld)
            scale = 1.0 / column[j]
            diagonal = z[j + j * ldz] + scale
            for i in range(j + 1, stop):
                value = z[i + j * ldz]
                for k in range(j + 1, stop):
                    value -= z[i + k * ldz] * column[k]
                z[i + j * ldz] = z[j + i * ldz] = value * scale
                diagonal -= value * scale * column[i]
            z[j + j * ldz] = diagonal * scale
