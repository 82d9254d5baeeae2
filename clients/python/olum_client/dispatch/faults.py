"""What Olum has refused of single groups. It is left out of later requests, so that the others keep their limits."""

import logging
import re
from time import monotonic

from olum_client.dispatch.names import acceptable
from olum_client.dispatch.offers import Offer, Offers
from olum_client.errors import InvalidInput, OlumError

log = logging.getLogger("olum.client")

_FAULTY_FIELD = re.compile(r"(?:eligible|offers)\.(.+)")
_UNKNOWN_GROUP = re.compile(r'eligible: the pool (?:has no group|may have at most [^"]+) "(.+)"(?:; | was turned away)')
_UNKNOWN_SECONDS = 10.0  # before such a group is named again, as an operator may have added it
_MOST_REMEMBERED = 20_000


class Faults:
    def __init__(self) -> None:
        self._values: set[tuple[str, str, str]] = set()
        self._unknown_until: dict[str, float] = {}

    def is_unknown(self, group: str) -> bool:
        return group in self._unknown_until and monotonic() < self._unknown_until[group]

    def unknown_among(self, offers: Offers) -> list[str]:
        return list(filter(self.is_unknown, offers)) if self._unknown_until else []

    def mended(self, group: str, offer: Offer) -> Offer:
        if not self._values:
            return offer
        return {field: value for field, value in offer.items() if (group, field, repr(value)) not in self._values}

    def sound(self, offers: Offers) -> Offers:
        if not (self._values or self._unknown_until):
            return offers
        return {group: self.mended(group, offer) for group, offer in offers.items() if not self.is_unknown(group)}

    def note_unknown(self, group: str, cause: object) -> None:
        if group not in self._unknown_until:
            log.warning("%r runs one task at a time, and is not charged: %s", group, cause)
        if len(self._unknown_until) > _MOST_REMEMBERED:
            self._unknown_until = {}
        self._unknown_until[group] = monotonic() + _UNKNOWN_SECONDS

    def note(self, error: OlumError, sent: Offers) -> bool:
        """Whether the error was about one of these groups, so that the request is worth repeating."""
        if not isinstance(error, InvalidInput):
            return False
        if len(self._values) > _MOST_REMEMBERED:
            self._values = set()
        faulty, unknown = _FAULTY_FIELD.fullmatch(error.field or ""), _UNKNOWN_GROUP.match(error.detail)
        for group, offer in sent.items():
            name = acceptable(str(group))
            if unknown and unknown[1] == name:
                self.note_unknown(group, error)
                return True
            for field, value in offer.items():
                if faulty and faulty[1] == f"{name}.{field}":
                    log.warning("The %s that %r offers is ignored: %s", field, group, error)
                    self._values.add((group, field, repr(value)))
                    return True
        return False
