"""A look over a model's data for what can be fitted, but was hardly meant."""

from collections.abc import Collection

from spdefem.model.part import Part
from spdefem.model.review.offsets import check_offsets
from spdefem.model.review.response import has_constant_response, warn_of_constant_response
from spdefem.model.review.sizes import warn_of_unmeasured_sizes
from spdefem.model.review.slips import warn_of_far_covariates, warn_of_new_codes, warn_of_new_labels, warn_of_slips

__all__ = ["has_constant_response", "reviewed", "warn_of_far_covariates", "warn_of_new_codes", "warn_of_new_labels"]


def reviewed(part: Part, unchecked: Collection[str] = ()) -> Part:
    """The part, after the warnings that its user should see once. A part that is built again gets none."""
    warn_of_slips(part, unchecked)
    warn_of_constant_response(part)
    warn_of_unmeasured_sizes(part)
    check_offsets(part)
    return part
