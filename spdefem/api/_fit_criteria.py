"""Criteria and probabilities from a fit."""

from spdefem.api._fit_core import FitCore


class Criteria(FitCore):
    """A part of `Fit`."""
