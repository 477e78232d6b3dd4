"""The records of the current format. A tag is only ever looked up here, never imported.

Tags and keys belong to the format, and stay as they are whatever the classes and their fields come to be called.
A record has exactly its keys, so a new key needs a new version and a migration that fills it in.
"""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from spdefem import effects, families, graph, mesh, priors
from spdefem.effects import Chosen
from spdefem.model import Defaults, regression_part
from spdefem.model.events import aggregated_part, cox_part
from spdefem.model.events.covariates import ByPattern, Constant, Gridded, Raster, Zones
from spdefem.model.events.patterns import pattern_part
from spdefem.priors import AnyDirection


class Record(NamedTuple):
    """What builds a value, and for each key in the file the attribute that is saved and the keyword that gets it."""

    build: Callable[..., Any]
    keys: Mapping[str, str]


def _record(build: Callable[..., Any], alike: str, **renamed: str) -> Record:
    """`alike` lists the keys that are at present also the keywords."""
    return Record(build, {key: key for key in alike.split()} | renamed)


RECORDS: dict[str, Record] = {
    "effect/AR": _record(effects.AR, "times step order sigma pacf", added_times="_added"),
    "effect/AR1": _record(effects.AR1, "times step sigma rho", added_times="_added"),
    "effect/AnisotropicMatern": _record(
        effects.AnisotropicMatern, "mesh alpha range sigma ratio angle subgrid radius", chosen="_chosen"
    ),
    "effect/BYM2": _record(effects.BYM2, "graph sigma phi"),
    "effect/BarrierMatern": _record(
        effects.BarrierMatern, "mesh barrier range sigma fraction subgrid radius", chosen="_chosen"
    ),
    "effect/Besag": _record(effects.Besag, "graph scale constrain sigma"),
    "effect/CAR": _record(effects.CAR, "graph kind sigma phi sizes"),
    "effect/Chosen": _record(Chosen, "usual_range range edge taper usual_flatness flatness"),
    "effect/Copy": _record(effects.Copy, "name scale"),
    "effect/Diffusion": _record(
        effects.Diffusion,
        "mesh alpha noise_alpha range sigma time_range advection times step subgrid radius",
        chosen="_chosen",
        added_times="_added",
    ),
    "effect/FractionalMatern": _record(
        effects.FractionalMatern, "mesh nu range sigma order max_nu subgrid radius", chosen="_chosen"
    ),
    "effect/Generic": _record(effects.Generic, "sigma labels scale", matrices="_matrices"),
    "effect/IID": _record(effects.IID, "sigma levels"),
    "effect/IntrinsicMatern": _record(effects.IntrinsicMatern, "mesh alpha sigma scale constrain"),
    "effect/Lattice": _record(effects.Lattice, "shape order scale constrain sigma"),
    "effect/Matern": _record(effects.Matern, "mesh alpha range sigma vertical_range subgrid radius", chosen="_chosen"),
    "effect/MultivariateMatern": _record(
        effects.MultivariateMatern, "mesh variables range sigma rho subgrid radius", chosen="_chosen"
    ),
    "effect/NonstationaryMatern": _record(
        effects.NonstationaryMatern,
        "mesh range_covariates sigma_covariates range sigma slopes diffusion drift drift_scale",
    ),
    "effect/OscillatingMatern": _record(
        effects.OscillatingMatern, "mesh range sigma oscillation subgrid radius", chosen="_chosen"
    ),
    "effect/RW1": _record(effects.RW1, "knots cyclic scale constrain sigma period", reach="_reach"),
    "effect/RW2": _record(effects.RW2, "knots cyclic scale constrain sigma period", reach="_reach"),
    "effect/SAR": _record(effects.SAR, "graph kind sigma rho"),
    "effect/Seasonal": _record(effects.Seasonal, "times step period sigma", added_times="_added"),
    "effect/Separable": _record(effects.Separable, "space time"),
    "effect/Slopes": _record(effects.Slopes, "terms sigma rho levels", moments="_moments"),
    "family/Bernoulli": _record(families.Bernoulli, "link"),
    "family/Beta": _record(families.Beta, "precision"),
    "family/BetaBinomial": _record(families.BetaBinomial, "trials precision link"),
    "family/Binomial": _record(families.Binomial, "trials link"),
    "family/CoxPH": _record(families.CoxPH, "event intervals sigma entry strata"),
    "family/DeltaGamma": _record(families.DeltaGamma, "shape link"),
    "family/DeltaGeneralisedGamma": _record(families.DeltaGeneralisedGamma, "sigma shape link"),
    "family/DeltaLogNormal": _record(families.DeltaLogNormal, "sigma link"),
    "family/Exponential": _record(families.Exponential, "event lower"),
    "family/Gamma": _record(families.Gamma, "shape event lower"),
    "family/Gaussian": _record(families.Gaussian, "sigma variance event lower"),
    "family/GeneralisedExtremeValue": _record(families.GeneralisedExtremeValue, "sigma tail"),
    "family/GeneralisedGamma": _record(families.GeneralisedGamma, "sigma shape"),
    "family/GeneralisedPareto": _record(families.GeneralisedPareto, "tail"),
    "family/HurdleNegativeBinomial": _record(families.HurdleNegativeBinomial, "size"),
    "family/HurdlePoisson": _record(families.HurdlePoisson, ""),
    "family/LogNormal": _record(families.LogNormal, "sigma event lower"),
    "family/NegativeBinomial": _record(families.NegativeBinomial, "size"),
    "family/Ordinal": _record(families.Ordinal, "levels link gaps"),
    "family/Poisson": _record(families.Poisson, "event lower"),
    "family/StudentT": _record(families.StudentT, "sigma df"),
    "family/TruncatedNegativeBinomial": _record(families.TruncatedNegativeBinomial, "size"),
    "family/TruncatedPoisson": _record(families.TruncatedPoisson, ""),
    "family/Tweedie": _record(families.Tweedie, "dispersion power"),
    "family/Volatility": _record(families.Volatility, "df"),
    "family/Weibull": _record(families.Weibull, "event shape lower"),
    "family/ZeroInflatedNegativeBinomial": _record(families.ZeroInflatedNegativeBinomial, "inflation size"),
    "family/ZeroInflatedPoisson": _record(families.ZeroInflatedPoisson, "inflation"),
    "graph/Graph": _record(graph.Graph, "adjacency labels"),
    "mesh/IntervalMesh": _record(mesh.IntervalMesh, "knots boundary degree"),
    "mesh/NetworkMesh": _record(mesh.NetworkMesh, "vertices edges crs max_distance"),
    "mesh/PlanarMesh": _record(mesh.PlanarMesh, "vertices triangles crs inner outer_width"),
    "mesh/SphereMesh": _record(mesh.SphereMesh, "vertices triangles crs inner outer_width radius"),
    "mesh/SurfaceMesh": _record(mesh.SurfaceMesh, "vertices triangles crs inner outer_width"),
    "mesh/VolumeMesh": _record(mesh.VolumeMesh, "vertices tetrahedra crs inner outer_width"),
    "prior/AnyDirection": _record(AnyDirection, ""),
    "prior/Flat": _record(priors.Flat, "support"),
    "prior/GammaPrecision": _record(priors.GammaPrecision, "shape rate"),
    "prior/Interval": _record(priors.Interval, "lower upper"),
    "prior/LogNormal": _record(priors.LogNormal, "mean sd"),
    "prior/LogitNormal": _record(priors.LogitNormal, "mean sd support"),
    "prior/Normal": _record(priors.Normal, "mean sd"),
    "prior/PCPhi": _record(priors.PCPhi, "u p"),
    "prior/PCRange": _record(priors.PCRange, "r p dimension"),
    "prior/PCRho": _record(priors.PCRho, "u p"),
    "prior/PCRhoOne": _record(priors.PCRhoOne, "u p"),
    "prior/PCSigma": _record(priors.PCSigma, "u p"),
    "prior/PerReplicate": _record(priors.PerReplicate, "prior"),
    "prior/Same": _record(priors.Same, "name"),
    "covariate/ByPattern": _record(ByPattern, "name levels each"),
    "covariate/Constant": _record(Constant, "value"),
    "covariate/Gridded": _record(Gridded, "raster geographic crs"),
    "covariate/Raster": _record(Raster, "x y values categorical crs"),
    "covariate/Zones": _record(Zones, "shapes values geographic"),
}

#: The kinds of likelihood that a model is made of.
PARTS: dict[str, Record] = {
    "regression": _record(regression_part, "formula data family effects priors projectors weights predictors"),
    "cox": _record(cox_part, "formula data family effects priors projectors baseline weights predictors"),
    "aggregated": _record(
        aggregated_part, "formula areas cells on family effects priors population average weights predictors"
    ),
    "pattern": _record(
        pattern_part,
        "formula points window covariates effects priors coordinates replicate time period radius refine originals "
        "nodes weights crs marks predictors",
    ),
}

DEFAULTS = _record(Defaults, "edition strategy coefficient_scales hyperpriors")

TAGS = {record.build: tag for known in (RECORDS, PARTS) for tag, record in known.items()}
