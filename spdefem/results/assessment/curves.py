"""Whether a non-linear term has another mode, or it or a sum over cells bends more than the corrections can follow."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from spdefem.inference import SLIGHT_CURVATURE, Posterior, hidden_variance, needs_polish, rival_share
from spdefem.inference.parallel import single_blas_thread
from spdefem.results.assessment.finding import Finding
from spdefem.results.marginals import coefficient_table

_RIVAL = 0.05
#: The curvatures up to which results held in simulations: with no correction, with one, and with polished draws.
_PLAIN, _CORRECTED, _POLISHED = 0.05, 0.4, 2.0
_WITHIN_AREAS = 1.0  # likewise, for the variance of η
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
    if posterior.corrected and not posterior.problem.curved:
        with single_blas_thread():
            excess = (hidden_variance(posterior.engine, posterior.points[0]) / _WITHIN_AREAS) ** 2
    if excess > 1 or (thorough and not polished and _coefficients_depart(posterior)):
        what = "The sum over an area's cells" if posterior.problem.pooled else "A non-linear term"
        message = (
            f"{what} is far from linear within the posterior, and the fit corrects for only part of that. Some "
            "intervals, above all those of predictions, may be off by a fifth of their width or more. Use "
            "model.mcmc(), or give firmer priors."
        )
        yield Finding("approximation", message, excess > 3)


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
