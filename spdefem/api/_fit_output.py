"""A fit on a grid, in a file and in other packages' formats."""

from spdefem.api._fit_core import FitCore


class Output(FitCore):
    """A part of `Fit`."""
