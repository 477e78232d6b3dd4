"""Values in a column that can be used, but are likely slips."""

from spdefem.model.doubts.codes import naming_codes, warn_of_missing_codes
from spdefem.model.doubts.labels import warn_of_missing_labels, warn_of_twin_labels
from spdefem.model.doubts.strays import warn_of_far_values, warn_of_stray_places, warn_of_stray_values

__all__ = [
    "naming_codes",
    "warn_of_far_values",
    "warn_of_missing_codes",
    "warn_of_missing_labels",
    "warn_of_stray_places",
    "warn_of_stray_values",
    "warn_of_twin_labels",
]
