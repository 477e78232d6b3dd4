"""Prediction on a regular grid."""

from spdefem.results.grids.dataset import predict_grid

__all__ = ["predict_grid"]
