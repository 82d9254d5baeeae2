"""A freelance marketplace with no database of its own: Olum follows each contract by its ref, and keeps the record.

With `make run` in another terminal: .venv/bin/python examples/marketplace.py
"""

import secrets
import time
from collections import Counter
from dataclasses import dataclass
from itertools import count
from random import Random

import click
import httpx
from olum.client.calls import DEFAULT_URL

from olum.client import Client, OlumError, Pool, Ref

# A second stands for a day, so that contracts fall due while you watch.
RULES = {
    "deadlines": [0.5, 1, 2],
    "deadlines_by": "pool",
    "min_on_time": 0.8,
    "min_success": 0.5,
    "accept_within": 3,
    "keep": "1d",
    # Freelancers together get twice the time of agencies together, however many groups either side has.
    "parents": {"freelancers": {"weight": 2}, "agencies": {"weight": 1}},
}
# How Olum reads the marketplace's own webhooks.
SOURCE = {
    "report": {"when": "event == 'ended'", "ref": "offer", "outcome": "result", "duration": "days", "reward": "fee"},
    "amend": {"when": "event == 'refunded'", "ref": "offer", "reward": "fee_left"},
}
WEEKS, OFFERS_A_WEEK, REPEATED_A_WEEK = 6, 20, 5
UNOPENED, ASKS_FOR_MORE_TIME, REFUNDED = 0.05, 0.5, 0.1  # chances
PATIENCE_SECONDS = 60


@dataclass(frozen=True)
class Supplier:
    parent: str
    usual_days: float
    usual_fee: int
    declines: float = 0.1


SUPPLIERS = {
    "newcomers": Supplier("freelancers", 0.3, 40),
    "regulars": Supplier("freelancers", 0.15, 60),
    "absent": Supplier("freelancers", 0.2, 40, declines=1),
    "acme": Supplier("agencies", 0.6, 200),
    "globex": Supplier("agencies", 0.4, 150),
}


class Market:
    """Plays the suppliers and the clients. `fees` and `days` are what truly happened, to check Olum's record by."""

    def __init__(self, pool: Pool, random: Random) -> None:
        self._pool, self._random, self._numbers = pool, random, count(1)
        self.fees: Counter[str] = Counter()
        self.days: Counter[str] = Counter()
        self.refunds: list[dict[str, object]] = []

    def offer(self) -> dict[str, object] | None:
        """Offers one job to the group whose turn it is. Returns the webhook that tells how that ended, if any."""
        random, ref = self._random, Ref(f"offer-{next(self._numbers)}")
        decision = self._pool.decide(ref=ref)
        group, supplier, deadline = decision.group, SUPPLIERS[decision.group], decision.deadline
        ended = {"event": "ended", "offer": ref}
        if random.random() < UNOPENED:
            return None
        if random.random() < supplier.declines:
            return ended | {"result": "declined"}
        self._pool.heartbeat({ref: 0})  # accepted
        days, fee = supplier.usual_days * random.lognormvariate(0, 0.9), supplier.usual_fee + random.randint(-10, 10)
        if days > deadline and random.random() < ASKS_FOR_MORE_TIME:
            deadline = self._pool.extend(decision, 2 * deadline)["deadline"]
        self.days[group] += min(days, deadline)
        if days > deadline:
            return ended | {"result": "timed_out"}
        fee_left = fee // 2 if random.random() < REFUNDED else fee
        if fee_left < fee:
            self.refunds.append({"event": "refunded", "offer": ref, "fee_left": fee_left})
        self.fees[group] += fee_left
        return ended | {"result": "completed", "days": days, "fee": fee}


def trade(market: Market, webhooks: httpx.Client, random: Random) -> Counter[str]:
    """Sends each week's webhooks shuffled and some twice, and the refunds at the end. Returns Olum's answers."""
    answers: Counter[str] = Counter()

    def deliver(events: list[dict[str, object]]) -> None:
        for event in random.sample(events, len(events)):
            answers[webhooks.post("webhooks", json=event).raise_for_status().json()["status"]] += 1

    for _ in range(WEEKS):
        endings = list(filter(None, (market.offer() for _ in range(OFFERS_A_WEEK))))
        deliver(endings + random.sample(endings, REPEATED_A_WEEK))
    deliver(market.refunds)
    return answers


def wait_for_unopened_offers(pool: Pool) -> None:
    give_up_at = time.monotonic() + PATIENCE_SECONDS
    while pool.status()["in_flight"]:
        if time.monotonic() > give_up_at:
            raise click.ClickException("No decision expires. With --redis-url, the service needs olum-worker too.")
        time.sleep(0.2)


def check_the_record(pool: Pool, market: Market) -> None:
    for group in SUPPLIERS:
        offers = {event["ref"]: event for event in pool.events(group=group) if "ref" in event}.values()
        days, fees = sum(event["charged"] for event in offers), sum(event["earned"] for event in offers)
        if abs(days - market.days[group]) > 1e-6 or fees != market.fees[group]:
            raise click.ClickException(f"{group}: Olum's record has {days} days and {fees} in fees, which is wrong")
        declined = pool.group(group)["outcomes"]["declined"]
        print(f"{group}: {len(offers)} offers, {declined} declined, {days:.6f} days, {fees:.2f} in fees")
    held_back = [name for name, group in pool.status()["groups"].items() if group["held_back"]]
    print("Held back for declining:", ", ".join(held_back) or "nobody")


@click.command(context_settings={"show_default": True})
@click.option("--url", envvar="OLUM_URL", default=DEFAULT_URL, help="The service. OLUM_API_KEY gives its key.")
@click.option("--seed", default=0, help="Seeds the contracts and the mishaps.")
def main(url: str, seed: int) -> None:
    """Trade in a new pool, then check Olum's record against what happened."""
    name, token, random = f"marketplace-{secrets.token_hex(3)}", secrets.token_hex(32), Random(seed)
    source_url = f"{url}/v1/pools/{name}/sources/market/"
    try:
        with Client(url) as client, httpx.Client(base_url=source_url, headers={"X-Token": token}) as webhooks:
            pool = client.pool(name)
            pool.configure({group: {"parent": supplier.parent} for group, supplier in SUPPLIERS.items()}, **RULES)
            pool.configure_source("market", verify={"token_header": "X-Token", "secret": token}, **SOURCE)
            market = Market(pool, random)
            answers = trade(market, webhooks, random)
            print("Webhooks:", ", ".join(f"{times} {status}" for status, times in sorted(answers.items())))
            wait_for_unopened_offers(pool)
            check_the_record(pool, market)
            print(f"Look further with: olum audit {name}")
    except (OlumError, httpx.HTTPError) as error:
        raise click.ClickException(str(error)) from error


if __name__ == "__main__":
    main()
