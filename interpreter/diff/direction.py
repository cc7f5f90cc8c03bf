"""Prove, where the structure allows, that a change can only raise a value or only lower it.

A flag is ordered false < unknown < true, so a rule that can only fall is tighter. A number that
rises or falls is missing for the same securities as before. A proof holds however the parameters
are set, and an op that is not named here proves nothing.
"""

from collections import Counter
from collections.abc import Collection, Iterable

from ..check.terms import Term
from ..explain.wording import spell
from .meaning import Meanings, parts_of

# None is a direction that cannot be proved.
Direction = int | None
SAME, UP, DOWN = 0, 1, -1

# How each argument of an operator moves its result.
SLOPES = {
    **{"-": (UP, DOWN), "negate": (DOWN,), "not": (DOWN,), "passes": (UP,), "otherwise": (UP, UP)},
    **{">": (UP, DOWN), ">=": (UP, DOWN), "<": (DOWN, UP), "<=": (DOWN, UP)},
}
# Whether the second of two comparisons is true more often than the first.
STRICTNESS = {(">", ">="): UP, (">=", ">"): DOWN, ("<", "<="): UP, ("<=", "<"): DOWN}
# Functions that rise with these arguments, and whose result is missing for the same securities.
RISING = {
    **dict.fromkeys(("max", "min"), ("first", "second", "more")),
    **{"floor": ("value",), "ceiling": ("value",), "round": ("value",), "percentile": ("p",)},
}
# Functions that are as often below zero as above it, and the ops that pass such a sign on.
SIGNED = ("zscore", "log", "beta", "beta_against")
SIGN_FROM_ARGUMENTS = ("named", "param", "*", "/", "+", "otherwise")


class Prover:
    """`assumed` collects the values that the proofs so far take to be positive.

    A term may differ though it reads the same: if it has a trait among `unsettled`, such as
    "selected", or reads a previous value whose key is among `recalled`.
    """

    def __init__(
        self, meanings: Meanings, unsettled: Collection[str] = (), recalled: Collection[str] = ()
    ) -> None:
        self._meanings, self._unsettled, self._recalled = meanings, frozenset(unsettled), recalled
        self._known: dict[tuple[Term, Term], Direction] = {}
        self.assumed: dict[str, None] = {}

    def compare(self, old: Term, new: Term) -> Direction:
        if (old, new) not in self._known:
            self._known[old, new] = self._compare(*self._bare(old, new))
        return self._known[old, new]

    def alike(self, old: object, new: object) -> bool:
        """Whether two clauses, or any parts of them, say the same."""
        return bool(self._meanings.shape(old) == self._meanings.shape(new))

    def _bare(self, old: Term, new: Term) -> tuple[Term, Term]:
        """One parameter moves as its default does, or not at all if it is set."""
        old, new = map(self._meanings.bare, (old, new))
        if old.op == new.op == "param" and old.key == new.key:
            return self._bare(old.args[0], new.args[0])
        return old, new

    def _compare(self, old: Term, new: Term) -> Direction:
        if self._unsettled & (old.traits | new.traits) or recalls((old, new), self._recalled):
            return None
        if self._same(old, new):
            return SAME
        if old.type != new.type:
            return None
        if old.op == new.op == "constant" and old.type.kind != "text":
            return UP if new.key > old.key else DOWN
        if old.op == new.op == "money" and old.key[1] == new.key[1]:
            return UP if new.key[0] > old.key[0] else DOWN
        if old.type.kind == "flag":
            for term, sign in ((new, 1), (old, -1)):
                if term.op == "constant":
                    return sign * (UP if term.key else DOWN)
            for op, more in (("and", DOWN), ("or", UP)):
                if (
                    found := self._by_parts(parts_of(old, op), parts_of(new, op), more)
                ) is not None:
                    return found
        if (old.op == "if") != (new.op == "if"):
            pairs = [(a, b) for a in _branches(old) for b in _branches(new)]
            chooser = (old if old.op == "if" else new).args[0]
            is_known = chooser.op == "context" and chooser.key in ("member", "first_review")
            return agree(*(self.compare(a, b) for a, b in pairs)) if is_known else None
        if old.op == new.op == "in" and self._same(old.args[0], new.args[0]):
            lists = self._bare(old.args[1], new.args[1])
            before, after = ([*x.args] if x.op == "list" else [x] for x in lists)
            return self._by_parts(before, after, UP)
        if old.op == new.op == "+" and len(old.args) != len(new.args):
            fewer, most = sorted((old.args, new.args), key=len)
            kept, held = (Counter(map(self._meanings.of, args)) for args in (fewer, most))
            extra = [term for term in most if self._meanings.of(term) in held - kept]
            if kept <= held and all(
                t.op == "points" and self._sign(t.args[1]) == UP for t in extra
            ):
                return UP if most is new.args else DOWN
        looser = STRICTNESS.get((old.op, new.op))
        if len(old.args) != len(new.args) or old.key != new.key or not (looser or old.op == new.op):
            return None
        moves = [self.compare(a, b) for a, b in zip(old.args, new.args, strict=True)]
        effects = [
            self._effect(old, new, place, move) for place, move in enumerate(moves) if move != SAME
        ]
        return agree(looser or SAME, *effects) or None

    def _effect(self, old: Term, new: Term, place: int, move: Direction) -> Direction:
        """How the result moves when one argument does."""
        # A flag that moves may become unknown, and an `otherwise` or `if` then jumps.
        if move is None or (old.op == "otherwise" and old.type.kind == "flag"):
            return None
        slope: Direction = None
        if old.op in SLOPES:
            slope = SLOPES[old.op][place]
        elif old.op in ("+", "and", "or") or (old.op in ("if", "points") and place):
            slope = UP
        elif old.op == "points" and self._same(old.args[1], new.args[1]):
            slope = self._sign(old.args[1])
        elif (old.op == "*" or (old.op, place) == ("/", 0)) and self._same(
            old.args[1 - place], new.args[1 - place]
        ):
            slope = self._sign(old.args[1 - place])
        elif old.op == "call":
            rises = old.key[1][place].partition(".")[0] in RISING.get(old.key[0].name, ())
            slope = UP if rises else None
        return slope and slope * move

    def _sign(self, term: Term) -> Direction:
        """A factor is taken to be positive, and that is said, unless its form says otherwise."""
        bare = self._meanings.bare(term)
        if bare.op in ("constant", "money"):
            value = bare.key if bare.op == "constant" else bare.key[0]
            return None if not value else UP if value > 0 else DOWN
        if _is_signed(bare):
            return None
        self.assumed[spell(term, 60)] = None
        return UP

    def _by_parts(self, old: list[Term], new: list[Term], more: int) -> Direction:
        before, after = (set(map(self._meanings.of, parts)) for parts in (old, new))
        return more if before < after else -more if after < before else None

    def _same(self, old: Term, new: Term) -> bool:
        return self._meanings.of(old) == self._meanings.of(new)


def recalls(terms: Iterable[Term], keys: Collection[str]) -> bool:
    parts = (part for term in terms for part in term.walk())
    return bool(keys) and any(part.op == "previous" and part.key in keys for part in parts)


def agree(*directions: Direction) -> Direction:
    moving = set(directions) - {SAME}
    return moving.pop() if len(moving) == 1 else None if moving else SAME


def _is_signed(term: Term) -> bool:
    """Whether it is written so as to fall below zero, or is zero by default."""
    if term.literal is not None and term.literal <= 0:
        return True
    for part in term.walk(SIGN_FROM_ARGUMENTS):
        if part.op in ("-", "negate", "previous"):
            return True
        if part.op == "call" and part.key[0].name in SIGNED:
            return True
        if part.op == "input" and part.key.low and part.key.low.value < 0:
            return True
        if part.op == "constant" and part.type.kind == "number" and part.key < 0:
            return True
    return False


def _branches(term: Term) -> tuple[Term, ...]:
    return term.args[1:] if term.op == "if" else (term,)
