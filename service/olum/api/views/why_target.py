"""What sets a member's target share, in words.

Among siblings of one priority that no floor or cap binds, targets go by weight^(1/alpha) * rate^(1/alpha - 1).
"""

import math
from dataclasses import dataclass

import numpy as np

from olum.api.views.words import number, percent, sentences, within
from olum.status.roster import Flags, Roster

_NOTABLE = math.log(1.1)  # a cause is named if it moves the target by a tenth


@dataclass(frozen=True)
class _Tier:
    """The active siblings of one priority. Its peers are those that no floor or cap binds."""

    members: int
    is_highest: bool
    is_lowest: bool
    peers: int
    lowest_weight: float
    highest_weight: float
    mean_log_rate: float


class Targets:
    """The best shares under one alpha."""

    def __init__(self, roster: Roster, alpha: float) -> None:
        self._roster, self._alpha = roster, alpha
        self.parts = roster.parts_of_parents(alpha)
        self.is_capped: Flags = (roster["max_share"] < 1) & (self.parts >= roster["max_share"] * (1 - 1e-6))
        self.is_at_floor: Flags = (roster["min_share"] > 0) & (self.parts <= roster["min_share"] * (1 + 1e-6))
        self._tiers: dict[tuple[int, float], _Tier] = {}

    def _tier(self, row: int) -> _Tier:
        """Worked out once, or explaining every member would take the square of their number."""
        roster, priority = self._roster, self._roster["priority"][row]
        if (key := (roster.above[row], priority)) not in self._tiers:
            siblings = roster.siblings(row)
            priorities = roster["priority"][siblings]
            equals = siblings[priorities == priority]
            peers = equals[~(self.is_capped[equals] | self.is_at_floor[equals])]
            weights, rates = roster["weight"][peers], roster["rate"][peers]
            self._tiers[key] = _Tier(
                members=len(equals),
                is_highest=priority == priorities.max(),
                is_lowest=priority == priorities.min(),
                peers=len(peers),
                lowest_weight=weights.min(initial=np.inf),
                highest_weight=weights.max(initial=0),
                mean_log_rate=float(np.log(rates[rates > 0]).mean()) if (rates > 0).any() else np.nan,
            )
        return self._tiers[key]

    def why(self, row: int) -> str:
        roster = self._roster
        if not roster["active"][row]:
            return ""
        tier, here = self._tier(row), within(roster["parent"][row])
        if tier.members == 1 and tier.is_highest and tier.is_lowest:
            return f"The only active member{here or ' of the pool'}."
        if self.is_capped[row]:
            cap = roster["max_share"][row]
            unbound = ", but gets more, as the caps add up to less than 100%" if self.parts[row] > cap + 1e-6 else ""
            return f"Capped at {percent(cap)}{here}{unbound}."
        if self.is_at_floor[row]:
            return f"Held up by its floor of {percent(roster['min_share'][row])}{here}."
        priority, rank = roster["priority"][row], ""
        if not tier.is_highest:
            rank = f"Priority {priority:.0f}: it gets what higher ones{here} leave."
        elif not tier.is_lowest and (priority != 0 or tier.members == 1):
            rank = f"Priority {priority:.0f}: it goes before lower ones{here}."
        return rank if tier.members == 1 else sentences([rank, self._among_equals(row, tier, "" if rank else here)])

    def _among_equals(self, row: int, tier: _Tier, here: str) -> str:
        roster, alpha, rate = self._roster, self._alpha, self._roster["rate"][row]
        if not np.isnan(roster["utility"][row]):
            return "Its own utility sets its target."
        if tier.peers == 1:
            return f"It gets what the floors and caps of the others{here} leave."
        if alpha != 1 and not rate > 0:
            return "None of its tasks has earned a reward yet." if rate == 0 else "Its reward rate is not measured yet."
        if alpha == 0:
            return "Alpha 0 gives the time to whoever earns most per second, times weight."
        apart = ", floors and caps aside" if tier.peers < tier.members else ""
        causes = sentences([self._weight(row, tier, here, apart), self._earnings(row, tier, here)])
        return causes or f"An equal share{here}{apart}."

    def _weight(self, row: int, tier: _Tier, here: str, apart: str) -> str:
        own, lowest, highest = self._roster["weight"][row], tier.lowest_weight, tier.highest_weight
        if math.log(highest) - math.log(lowest) <= _NOTABLE * self._alpha:
            return ""
        if own == highest:
            return f"Weight {number(own)}, the highest{here}{apart}."
        return f"Weight {number(own)}, where the highest{here} is {number(highest)}{apart}."

    def _earnings(self, row: int, tier: _Tier, here: str) -> str:
        if self._alpha == 1:
            return ""
        lead = math.log(self._roster["rate"][row]) - tier.mean_log_rate
        if abs(effect := (1 / self._alpha - 1) * lead) <= _NOTABLE:
            return ""
        return (
            f"It earns {float(f'{math.exp(lead):.2g}'):g}× the typical reward per second{here}, "  # noqa: RUF001
            f"so alpha {self._alpha:g} gives it {'less' if effect < 0 else 'more'} time."
        )
