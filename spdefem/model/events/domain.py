"""The domain over which a model is integrated or mapped, in the model's CRS."""

import copy
from typing import Any

from spdefem.mesh import Geometry, Mesh, geometry_of
from spdefem.mesh.inputs import LONLAT, crs_name, crs_of, is_geographic


def model_domain(mesh: Mesh, *inputs: Any) -> Geometry:
    """The mesh's geometry, with the model's CRS: the mesh's own, or else the first that `inputs` name or carry."""
    domain = geometry_of(mesh)
    if not domain.is_map or mesh.crs is not None:
        return domain
    declared = (each if isinstance(each, str) else crs_of(each) for each in inputs)
    crs = crs_name(next((each for each in declared if each is not None), None))
    if crs is None or (domain.geographic and not is_geographic(crs)):
        return domain
    twin = copy.copy(mesh)  # which shares the checked arrays and the search tree
    vars(twin).update(crs=crs)
    return geometry_of(twin)


def domain_crs(domain: Geometry) -> str | None:
    """That in which its places are. On a sphere with none it is `LONLAT`."""
    return domain.mesh.crs or (LONLAT if domain.geographic else None)
