"""Gaussian Markov random fields given by a sparse precision."""

from spdefem.gmrf._checks import symmetric as symmetric
from spdefem.gmrf._field import GMRF

__all__ = ["GMRF"]
