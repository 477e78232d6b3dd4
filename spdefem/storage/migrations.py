"""The content of a file in an older format, as that of the current one.

Each step turns JSON into JSON before anything is built. It names only what the two formats hold, never a class, and
takes no default from the code, so it stays right however the package changes.
"""

from spdefem.storage.kind import Node

_STATIONARY_IN_FORMAT_1 = (
    *("AnisotropicMatern", "BarrierMatern", "Diffusion", "FractionalMatern"),
    *("Matern", "MultivariateMatern", "OscillatingMatern"),
)


def migrated(content: Node, version: int) -> Node:
    for step in _STEPS[version - 1 :]:
        content = step(content)
    return content


def _from_format_1(content: Node) -> Node:
    """Format 1 recorded no defaults, and held the fields of classes under their names in the code."""
    defaults = {
        "edition": 1,
        "strategy": "simplified",
        "coefficient_scales": None,
        "hyperpriors": {"type": "dict", "items": []},
    }
    objects = [node | {"fields": _fields_from_format_1(node["class"], node["fields"])} for node in content["objects"]]
    parts = [node | {"defaults": defaults} for node in content["parts"]]
    for node in parts:
        if node["kind"] == "pattern":
            node["arguments"] = _with_weights_apart(node["arguments"]) | {"marks": None, "predictors": None}
        else:
            node["arguments"] = node["arguments"] | {"weights": None, "predictors": None}
    posterior = content["posterior"] | {"strategy": content["settings"]["strategy"]}
    return content | {"objects": objects, "parts": parts, "posterior": posterior}


def _fields_from_format_1(tag: str, fields: Node) -> Node:
    """It left out a private field that was at its default, and every field was the finite-element model on its mesh."""
    fields = dict(fields)
    if tag.removeprefix("effect/") in _STATIONARY_IN_FORMAT_1:
        fields |= {"subgrid": False, "radius": None, "chosen": None}
    if tag == "effect/Matern":
        fields["vertical_range"] = None
    elif tag in ("effect/AR", "effect/AR1", "effect/Seasonal", "effect/Diffusion"):
        fields["added_times"] = fields.pop("_added", None)
    elif tag in ("effect/RW1", "effect/RW2"):
        fields["reach"] = fields.pop("_reach", {"type": "tuple", "items": [0.0, 0.0]})
    elif tag == "effect/Generic":
        fields["matrices"] = fields.pop("_matrices")
    elif tag in ("family/Gamma", "family/Gaussian", "family/LogNormal", "family/Poisson"):
        fields |= {"event": None, "lower": None}
    elif tag == "family/CoxPH":
        fields["strata"] = None
    elif tag in ("covariate/Gridded", "covariate/Raster"):
        fields["crs"] = None
    elif tag == "prior/PCPhi":
        del fields["distance"]
    return fields


def _with_weights_apart(arguments: Node) -> Node:
    """The nodes' columns were the coordinates, the pattern, the time, and last the weights."""
    *columns, weights = arguments["nodes"]["columns"]
    labels = [name for name in (arguments["replicate"], arguments["time"]) if name is not None]
    names = {"type": "index", "values": [*arguments["coordinates"]["items"], *labels], "name": None}
    return arguments | {"nodes": arguments["nodes"] | {"names": names, "columns": columns}, "weights": weights}


#: Entry k leads from format k + 1 to the next.
_STEPS = [_from_format_1]

VERSION = len(_STEPS) + 1
