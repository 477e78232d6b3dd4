"""What a fit says of point patterns and survival times."""

from spdefem.api._fit_core import FitCore


class Events(FitCore):
    """A part of `Fit`."""
