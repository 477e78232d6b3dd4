"""Networks from lines. It is imported on use."""

from spdefem.mesh.generate.network._build import build_network

__all__ = ["build_network"]
