"""GPBoost's Vecchia approximation, which needs no mesh."""

from importlib import metadata

import numpy as np

NAME = "GPBoost"
METHOD = (
    "Maximum likelihood only, with no standard errors and no field. Vecchia's approximation with its default "
    "neighbours, solver and Matérn smoothness (1.5, where the others use 1). In space-time its covariance is not "
    "separable. So its estimates are those of a similar model, not of the same one."
)
LIKELIHOODS = {"gaussian": "gaussian", "poisson": "poisson", "bernoulli": "bernoulli_logit"}


def version():
    return metadata.version("gpboost")


def fit(problem):
    from gpboost import GPModel

    data, in_time = problem.data, problem.design.steps > 1
    model = GPModel(
        likelihood=LIKELIHOODS[problem.design.family],
        gp_coords=data[["t", "x", "y"] if in_time else ["x", "y"]].to_numpy(float),
        cov_function="matern_space_time" if in_time else "matern",
        gp_approx="vecchia",
    )
    model.fit(data["z"].to_numpy(), np.c_[np.ones(len(data)), data["w"]])
    estimates = model.get_cov_pars().iloc[0]
    # Its range is √(2ν)/κ, and ours √(8ν)/κ.
    return {"range": 2 * estimates["GP_range_space" if in_time else "GP_range"], "sigma": estimates["GP_var"] ** 0.5}
