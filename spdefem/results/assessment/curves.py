"""Whether a non-linear term has another mode, or it or a sum over cells bends more than the corrections can follow."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from spdefem._errors import name_rows
from spdefem._types import Array
from spdefem.inference import SLIGHT_CURVATURE, Posterior, needs_polish, rival_share, within_areas
from spdefem.inference.parallel import single_blas_thread
from spdefem.results.assessment.finding import Finding
from spdefem.results.marginals import coefficient_table

_RIVAL = 0.05
#: The curvatures up to which results held in simulations: with no correction, with one, and with polished draws.
_PLAIN, _CORRECTED, _POLISHED = 0.05, 0.4, 2.0
_WITHIN_AREAS, _PEAK = 1.0, 1.5  # likewise, for the variance within areas and its product with a slope
_MANY_PEAKS = 0.075  # of the areas
_MOST_COMPARED, _DEPARTURE = 20, 0.1  # coefficients; and the share of its width by which an interval's end may move


def curve_findings(posterior: Posterior, thorough: bool) -> Iterator[Finding]:
    with single_blas_thread():
        share = rival_share(posterior.engine, posterior.points[0])
    if share > _RIVAL:
        message = (
            f"The non-linear term fits the data in a second way, which holds about {share:.0%} of the posterior and is "
            "left out. If two predictors can change signs or places together, tell them apart by their priors or by "
            "exp(…). Otherwise give priors that choose one way."
        )
        yield Finding("approximation", message, True)
    if posterior.curvature <= SLIGHT_CURVATURE:
        return
    polished = needs_polish(posterior)
    excess = posterior.curvature / (_POLISHED if polished else _CORRECTED if posterior.corrected else _PLAIN)
    with single_blas_thread():
        areas = within_areas(posterior.engine, posterior.points[0])
    if peaks := [*_peak_findings(posterior, areas)]:
        yield from peaks
        return
    if posterior.corrected and not posterior.problem.curved:
        excess = (max(variances.mean() for variances, _ in areas.values()) / _WITHIN_AREAS) ** 2
    if excess > 1 or (thorough and not polished and _coefficients_depart(posterior)):
        what = "The sum over an area's cells" if posterior.problem.pooled else "A non-linear term"
        message = (
            f"{what} is far from linear within the posterior, and the fit corrects for only part of that. Some "
            "intervals, above all those of predictions, may be off by a fifth of their width or more. Use "
            "model.mcmc(), or give firmer priors."
        )
        yield Finding("approximation", message, bool(excess > 3))


def _peak_findings(posterior: Posterior, areas: Mapping[str, tuple[Array, Array]]) -> Iterator[Finding]:
    for key, (variances, slopes) in areas.items():
        if (peaked := variances * slopes > _PEAK).any():
            index, many = posterior.problem.parts[key].data.index, bool(peaked.mean() > _MANY_PEAKS)
            rows = np.isin(np.arange(len(index)), posterior.problem.likelihoods[key].rows[peaked])
            message = (
                f"In {name_rows(rows, index)} of `areas` the response is so high that it calls for a peak, which could "
                f"lie in several places. The fit settles on one, so the cells there{' and the coefficients' * many} "
                "are rough. Use model.mcmc() for those."
            )
            yield Finding("approximation", message, many)


def _coefficients_depart(posterior: Posterior) -> bool:
    """Predictions get the simplified correction, so they are in doubt if the full one differs for a coefficient."""
    layout = posterior.problem.layout
    if not 0 < layout.size - layout.first_coefficient <= _MOST_COMPARED:
        return False
    full, simple = (
        coefficient_table(replace(posterior, strategy=strategy))[["q0.025", "q0.975"]].to_numpy()
        for strategy in ("laplace", "simplified")
    )
    return bool((np.abs(full - simple).sum(axis=1) > _DEPARTURE * np.ptp(full, axis=1)).any())
