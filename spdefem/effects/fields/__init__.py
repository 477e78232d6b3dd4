"""Fields beyond the stationary Matérn of integer order."""

from spdefem.effects.fields._separable import Separable

__all__ = ["Separable"]
