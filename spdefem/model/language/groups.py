"""Terms such as ``(1 + x | g)`` in a formula's skeleton."""

import re
from itertools import accumulate
from typing import NamedTuple

from spdefem._errors import InputError
from spdefem.model.language.tokens import Skeleton

_BAR = re.compile(r"(?:\+|(?<=~))\(([^()|]+)(\|\|?)([^()|]+)\)(?=[-+]|$)")
_GROUPING = re.compile(r"v\d+(?:[:/]v\d+)*")


class Bar(NamedTuple):
    """The skeleton of the terms that vary, and the numbers of the pieces whose levels together make a group."""

    terms: str
    group: tuple[int, ...]
    correlated: bool


def take_bars(skeleton: Skeleton) -> list[Bar]:
    """Remove them from the skeleton's text. Nested groups a/b give one for a and one for a:b."""
    text = skeleton.text
    bars: list[Bar] = []

    def taken(match: re.Match[str]) -> str:
        before = text[: match.start()]
        if "~" not in before or before.count("(") != before.count(")"):
            return match[0]
        if not _GROUPING.fullmatch(match[3]):
            raise InputError(
                f"In {skeleton.restored(match[0].lstrip('+'))} the groups must be a column, as in g, a:b or a/b. "
                "For crossed groups write (1 | a) + (1 | b)."
            )
        nests = (tuple(map(int, re.findall(r"\d+", each))) for each in match[3].split("/"))
        bars.extend(Bar(match[1], group, match[2] == "|") for group in accumulate(nests))
        return "" if match[0].startswith("+") else "1"

    skeleton.text = _BAR.sub(taken, text)
    if "|" in skeleton.text:
        raise InputError(
            f"The formula {skeleton.formula!r} has a `|` out of place. Add a random intercept or slope as a term of "
            "its own in one pair of brackets, as in y ~ x + (1 + x | g)."
        )
    return bars
