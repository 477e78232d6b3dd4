"""Cutting a formula into its factors, so that formulaic sees only the operators between them.

formulaic's own tokeniser misreads quotes within calls and evaluates pieces of what it parses.
"""

import re
from typing import NamedTuple

from spdefem._errors import InputError

#: A back-quoted name or a string.
QUOTED = r"""`[^`]*`|'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*\""""
#: A character of a name. Accents and the vowel signs of many scripts are no word characters to `re`.
LETTER = r"(?:\w|[^\x00-\x7f\s])"
_TOKEN = re.compile(rf"{QUOTED}|%[^%]*%|(?:{LETTER}|\.)+|.", re.DOTALL)
_WITHIN = re.compile(rf"{QUOTED}|[][(){{}}]", re.DOTALL)
_FURTHER = re.compile(rf"(?:\.{LETTER}+)*")
_NAME = re.compile(rf"[\d.]*(?!\d){LETTER}")
_STAND_IN = re.compile(r"\bv(\d+)\b")
# Terms that are added and nothing else: the first follows no minus, and the last is in no product.
_SUM = re.compile(r"(?<=[~+(])(?<!-\+)v\d+(?::v\d+)*(?:\+v\d+(?::v\d+)*)+(?=[-+)]|$)")


class Piece(NamedTuple):
    """The name of a column, or code."""

    text: str
    is_code: bool


class Skeleton:
    """A formula's `text` with v0, v1, … in place of its factors, which are the `pieces`."""

    def __init__(self, formula: str) -> None:
        self.formula = formula
        self.pieces: list[Piece] = []
        kept, position = [], 0
        while token := _TOKEN.match(formula, position):
            piece, position = self._piece(token)
            if piece is None:
                kept.append(token[0])
            else:
                kept.append(f" v{len(self.pieces)} ")
                self.pieces.append(piece)
        self.text = re.sub(r" (?=[^\w.(\[])|(?<=[^\w.]) ", "", " ".join("".join(kept).split()))

    def for_formulaic(self, numbers: list[int]) -> str:
        """With each piece under its entry of `numbers`, and long sums in brackets, which it then reads in time."""
        text = _STAND_IN.sub(lambda match: f"v{numbers[int(match[1])]}", self.text)
        return _SUM.sub(lambda match: _in_halves(match[0].split("+")), text)

    def restored(self, text: str) -> str:
        """A message about the skeleton, in the user's words."""
        return _STAND_IN.sub(lambda match: self.pieces[int(match[1])].text, text)

    def _piece(self, token: re.Match[str]) -> tuple[Piece | None, int]:
        """The factor that starts with a token, if one does, and where it ends."""
        word, end = token[0], token.end()
        if word in ("`", "'", '"') or (word[0] in "'\"" and len(word) > 1):
            raise self._unreadable(f"{word} is out of place. Put odd column names in a pair of `back quotes`.")
        if word == "{":
            end = self._after_bracket(token.start())
            return Piece(self.formula[token.end() : end - 1], True), end
        if word[0] != "`" and not _NAME.match(word):
            return None, end
        if word[0] == "`":
            end = self._after_attributes(end)
        while self.formula.startswith(("(", "["), end):
            end = self._after_attributes(self._after_bracket(end))
        is_code = end > token.end()
        return Piece(self.formula[token.start() : end] if is_code else word.strip("`"), is_code), end

    def _after_attributes(self, start: int) -> int:
        match = _FURTHER.match(self.formula, start)
        return match.end() if match else start

    def _after_bracket(self, start: int) -> int:
        depth = 0
        for match in _WITHIN.finditer(self.formula, start):
            depth += (match[0] in ("(", "[", "{")) - (match[0] in (")", "]", "}"))
            if depth == 0:
                return match.end()
        raise self._unreadable(f"the bracket in {self.formula[start : start + 40]!r} is never closed.")

    def _unreadable(self, reason: str) -> InputError:
        return InputError(f"Cannot read the formula {self.formula!r:.200}: {reason}")


def _in_halves(terms: list[str]) -> str:
    """formulaic copies all the terms so far at each plus."""
    if len(terms) <= 8:
        return "+".join(terms)
    half = len(terms) // 2
    return f"({_in_halves(terms[:half])})+({_in_halves(terms[half:])})"
