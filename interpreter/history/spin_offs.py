"""How an index treats a spin-off whose event does not say."""

import numpy as np

from ..check.plan import LevelPolicy, Plan
from ..data.dates import to_date
from ..market.market import Market
from ..review.engine import snapshot_for
from ..review.evaluator import Evaluator
from ..review.request import Request


class SpinOffs:
    """`plan` is the rulebook that the policy comes from, and `request` has its parameters."""

    def __init__(
        self,
        market: Market,
        policy: LevelPolicy,
        warnings: list[str],
        plan: Plan | None = None,
        request: Request | None = None,
    ) -> None:
        self.market, self.policy, self._warnings = market, policy, warnings
        self._plan, self.request = plan, request or Request()
        self._decided: dict[int, str] = {}

    def option(self, event: int) -> str:
        """`add`, `parent` or `remove`."""
        if stated := self.market.dataset.events.terms.option[event]:
            return str(stated)
        if not self.policy.add_if:
            return self.policy.spin_offs
        if event not in self._decided:
            self._decided[event] = "add" if self._passes(event) else "parent"
        return self._decided[event]

    @np.errstate(all="ignore")
    def _passes(self, event: int) -> bool:
        assert self._plan and self.policy.add_if
        events, securities = self.market.dataset.events, self.market.dataset.securities
        day, new_id, request = events.days[event], events.terms.new_id[event], self.request
        known = [number for number in securities.number([new_id]).tolist() if number >= 0]
        snapshot = snapshot_for(self.market, Request(day, overrides=request.overrides), known)
        plan = self._plan.on(to_date(day))
        evaluator = Evaluator(snapshot, plan, Request(params=request.params))
        rows = np.flatnonzero((snapshot.ids == new_id) & (day >= securities.dates[0]))
        verdict = (
            evaluator.column(plan.levels.add_if or self.policy.add_if)[rows[0]]
            if len(rows)
            else np.nan
        )

        what = f"For {events.describe(event)}, `add if`"
        if np.isnan(verdict):
            self._warnings.append(f"{what} is unknown for {new_id}, which is not added.")
        elif securities.numbers[snapshot.lines.rows[rows[0]]] != known[0]:
            self._warnings.append(
                f"{what} reads its parent's row for {new_id}, which no snapshot lists yet. "
                f"It is {'' if verdict else 'not '}added."
            )
        return bool(verdict == 1)
