"""Lines that trace values back to the inputs behind them."""

from collections.abc import Iterator

from ..check.terms import Term
from ..check.types import SIMPLE_KINDS
from ..review.evaluator import Key
from .blanks import Blanks
from .template import DECIDING, FULL, Line, Parts
from .wording import spell


class Derivations:
    def __init__(self, blanks: Blanks) -> None:
        self._blanks, self.evaluator = blanks, blanks.evaluator
        self._origins: dict[Key, tuple[list[Key], Parts]] = {}

    def lines(self, keys: list[Key], level: int = DECIDING) -> Iterator[Line]:
        """A line for each named value beneath the keys, with those that it is worked out from."""
        seen: set[Key] = set()
        layer = [key for root in keys for key in self._nearest_named(root)]
        for depth in range(50):
            if not layer:
                break
            fresh = [key for key in dict.fromkeys(layer) if key not in seen]
            seen.update(fresh)
            layer = []
            for key in fresh:
                below, parts = self._origin(key)
                if below:
                    layer += below
                    near = depth == 0 or (depth == 1 and key[0].type.kind != "flag")
                    yield Line(parts=parts, level=level if near else FULL)
                    if _is_worth_showing(formula := key[0].args[0]):
                        yield Line(parts=[f"  by {spell(formula, 160)}"], level=FULL)

    def _origin(self, key: Key) -> tuple[list[Key], Parts]:
        """The named values that one is worked out from, and the words that say so."""
        if key not in self._origins:
            reads = () if key[0].op == "param" else self.evaluator.reads[key]
            below = list(dict.fromkeys(x for read in reads for x in self._nearest_named(read)))
            sources = self._blanks.listed(below, inside=f"{spell(key[0])}.")
            parts = [*self._blanks.listed([key]), " comes from ", *sources] if below else []
            self._origins[key] = below, parts
        return self._origins[key]

    def _nearest_named(self, key: Key) -> list[Key]:
        found, seen, waiting = [], {key}, [key]
        while waiting:
            term, _ = key = waiting.pop()
            is_given = term.op == "previous" or (term.op, term.key) == ("context", "current_weight")
            if is_given or (
                term.op in ("named", "input", "param") and term.type.kind in SIMPLE_KINDS
            ):
                found.append(key)
            elif term.op not in ("population", "passes"):
                fresh = [read for read in self.evaluator.reads.get(key, []) if read not in seen]
                seen.update(fresh)
                waiting += reversed(dict.fromkeys(fresh))
        return found


def _is_worth_showing(formula: Term) -> bool:
    """Not another name for one value, nor the mere sum of a score's signals."""
    return formula.op != "named" and not any(arg.op == "points" for arg in formula.args)
