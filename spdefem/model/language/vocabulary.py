"""What a formula may use besides columns."""

from typing import Any

import numpy as np
from formulaic.transforms import TRANSFORMS
from scipy import special

_ELEMENTWISE = (
    "abs arccos arcsin arcsinh arctan arctan2 ceil cos cosh exp expm1 floor hypot log log10 log1p log2 maximum "
    "minimum radians round sign sin sinh sqrt tan tanh where"
)
#: Functions of one row.
FUNCTIONS: dict[str, Any] = {name: getattr(np, name) for name in _ELEMENTWISE.split()}
FUNCTIONS |= {"logit": special.logit, "expit": special.expit, "I": lambda value: value}
CONSTANTS: dict[str, Any] = {"pi": np.pi, "np": np}
#: All that can be called. formulaic's own exp10 is x¹⁰.
KNOWN: dict[str, Any] = TRANSFORMS | FUNCTIONS | {"exp10": special.exp10}
#: What a name stands for if the data have no such column.
NAMED_VALUES = CONSTANTS | {name: TRANSFORMS[name] for name in ("contr", "Diff", "Helmert", "Poly", "Sum", "Treatment")}
NAMED_VALUES |= {kind.__name__: kind for kind in (bool, float, int, str)}  # for astype
#: What ``x.groupby(g).transform(name)`` keeps for each group.
GROUP_SUMMARIES = frozenset(
    ["count", "first", "last", "max", "mean", "median", "min", "nunique", "size", "std", "sum", "var"]
)
