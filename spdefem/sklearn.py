"""A Matérn field as a scikit-learn regressor."""

from typing import Any, Self

import numpy as np
import pandas as pd

from spdefem._arguments import real_number
from spdefem._errors import InputError, require, suggest
from spdefem._types import Array
from spdefem.adaptive import sd_of_equal_values
from spdefem.api import Model
from spdefem.effects import Effect, FractionalMatern, Matern
from spdefem.families import Family, Gaussian
from spdefem.mesh import Mesh, geometry_of
from spdefem.priors import Setting

require("sklearn", "sklearn")

from sklearn.base import BaseEstimator, RegressorMixin  # noqa: E402
from sklearn.utils.validation import check_is_fitted, validate_data  # noqa: E402

__all__ = ["SPDERegressor"]


class SPDERegressor(RegressorMixin, BaseEstimator):
    """Universal kriging: an intercept, a Matérn field in the coordinates, and a slope for every other column of X.

    Parameters
    ----------
    mesh
        On a line, a plane, a sphere or a surface. By default the fit chooses one, and predicts anywhere. Outside
        a given mesh prediction is refused.
    coordinates
        The positions or names of the columns of X that hold the place. By default the first two, or as many as the
        mesh takes.
    nu
        The smoothness, as in scikit-learn's Matérn kernel. By default 1 in two dimensions and 3/2 on a line.
    range, sigma
        As for `Matern`.
    family, integration
        As for `Model` and `Model.fit`.

    Attributes
    ----------
    fit_
        The `Fit`, in whose tables column k of X is called ``xk``.
    mesh_
        The mesh that was used.
    intercept_, coef_
        Posterior means. `coef_` has an entry for each column of X, which is 0 for the coordinates and for any column
        that is a linear combination of the intercept and the columns before it.
    """

    def __init__(
        self,
        mesh: Mesh | None = None,
        *,
        coordinates: Any = None,
        nu: float | None = None,
        range: Setting = None,
        sigma: Setting = None,
        family: str | Family = "gaussian",
        integration: str = "auto",
    ) -> None:
        self.mesh, self.coordinates, self.nu, self.range, self.sigma = mesh, coordinates, nu, range, sigma
        self.family, self.integration = family, integration

    def fit(self, X: Any, y: Any) -> Self:
        """Compute the posterior from a table of coordinates and covariates, and a response for each row."""
        X, y = validate_data(self, X, y, dtype=np.float64, y_numeric=True, ensure_min_samples=3)
        places = self._coordinate_positions()
        slopes = _independent(X, [k for k in range(X.shape[1]) if k not in places])
        formula = " + ".join([f"y ~ field({', '.join(_names(places))})", *_names(slopes)])
        gaussian = isinstance(self.family, str) and self.family == "gaussian"
        noise = sd_of_equal_values(y, "y") if gaussian and self.mesh is None else None
        field = self._field(len(places), noise if self.sigma is None else self.sigma)
        model = Model(formula, _table(X).assign(y=y), Gaussian(noise) if gaussian else self.family, {"field": field})
        self.fit_ = model.fit(integration=self.integration, progress=False)
        self.mesh_ = self.fit_.meshes["field"]
        means = self.fit_.fixed["mean"]
        self.intercept_ = float(means["Intercept"])
        self.coef_ = means.reindex(_names(range(X.shape[1])), fill_value=0.0).to_numpy(copy=True)
        return self

    def predict(self, X: Any, return_std: bool = False, *, include_noise: bool = False) -> Array | tuple[Array, Array]:
        """The posterior mean of the response at each row, and with `return_std` its standard deviation too.

        That is the doubt about the mean response, or with `include_noise` about a new observation.
        """
        check_is_fitted(self, "fit_")
        table = _table(validate_data(self, X, dtype=np.float64, reset=False))
        found = self.fit_.predict(table, "observation" if return_std and include_noise else "response")
        mean, sd = (found[name].to_numpy(copy=True) for name in ("mean", "sd"))
        return (mean, sd) if return_std else mean

    def _field(self, coordinates: int, sigma: Setting) -> Effect:
        mesh: Any = self.mesh
        dimension = coordinates if mesh is None else geometry_of(mesh).dimension
        alpha = 2 if self.nu is None else real_number(self.nu, "nu", 0) + dimension / 2
        if alpha % 1:
            return FractionalMatern(mesh, self.nu, self.range, sigma)
        return Matern(mesh, int(alpha), self.range, sigma)

    def _coordinate_positions(self) -> list[int]:
        count, names = self.n_features_in_, list(getattr(self, "feature_names_in_", ()))
        if self.coordinates is None:
            return list(range(min(count, len(geometry_of(self.mesh).axes) if isinstance(self.mesh, Mesh) else 2)))
        positions = []
        for each in [self.coordinates] if np.ndim(self.coordinates) == 0 else self.coordinates:
            if isinstance(each, str) and each in names:
                positions.append(names.index(each))
            elif isinstance(each, int | np.integer) and not isinstance(each, bool) and -count <= each < count:
                positions.append(int(each) % count)
            else:
                known = suggest(each, names) if isinstance(each, str) and names else f"Use 0 to {count - 1}."
                raise InputError(f"`coordinates` holds {each!r}, which is no column of X. {known}")
        if len(set(positions)) != len(positions) or not 1 <= len(positions) <= (2 if self.mesh is None else 3):
            raise InputError(
                f"`coordinates` must name one or two different columns, or three for a mesh in space; "
                f"got {self.coordinates!r}."
            )
        return positions


def _names(positions: Any) -> list[str]:
    return [f"x{k}" for k in positions]


def _table(X: Array) -> pd.DataFrame:
    return pd.DataFrame(X, columns=_names(range(X.shape[1])))


def _independent(X: Array, columns: list[int]) -> list[int]:
    """Those that add to the intercept and to the ones before. Pipelines make others, as by one-hot coding."""
    basis = np.full((len(X), 1), len(X) ** -0.5)
    kept: list[int] = []
    for k in columns:
        centred = X[:, k] - X[:, k].mean()
        rest = centred - basis @ (basis.T @ centred)
        if (size := np.linalg.norm(rest)) > max(1e-5 * np.linalg.norm(centred), 1e-11 * np.linalg.norm(X[:, k])):
            basis, kept = np.column_stack([basis, rest / size]), [*kept, k]
    return kept
