"""Levels with no positive response in a hurdle model."""

import numpy as np

from spdefem._errors import name_rows, warn
from spdefem.model.part import Part
from spdefem.model.sizes import unmeasured_leverages


def warn_of_unmeasured_sizes(part: Part) -> None:
    likelihood = part.likelihood
    if not likelihood.has_presence or part.observed.averaged:
        return
    design = part.coefficients.centred(part.fixed.matrix[likelihood.rows])
    if not (unmeasured := unmeasured_leverages(design, likelihood.y > 0) > 0).any():
        return
    table, where = part.table.iloc[likelihood.rows], ""
    for name in part.fixed.levels:
        if len(empty := table[name][~table[name].isin(table[name][likelihood.y > 0].unique())].unique()):
            where = f", where {name!r} is {' or '.join(map(repr, np.asarray(empty)[:5].tolist()))}"
    warn(
        f"The response {part.formula.response} is never above 0 in {name_rows(unmeasured, table.index)}{where}. The "
        "size there rests on the prior of its coefficient alone, and so do the mean response and any total. To learn "
        "it from the other rows, give the size a random effect such as (1 | year) in place of fixed levels."
    )
