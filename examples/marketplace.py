"""A freelance marketplace whose completions reach Olum as signed webhooks: late, repeated and out of order.

With `make run` in another terminal: .venv/bin/python examples/marketplace.py
"""

import base64
import json
import secrets
import time
from collections import Counter
from dataclasses import dataclass
from datetime import UTC, datetime
from random import Random

import click
import httpx
from olum.client.calls import DEFAULT_URL
from standardwebhooks import Webhook

from olum.client import Client, Decision, OlumError, Pool

# A second stands for a day, so that contracts fall due while you watch.
DEADLINES = [0.5, 1, 2]
# Freelancers together get twice the time of agencies together, however many groups either side has.
PARENTS = {"freelancers": {"weight": 2}, "agencies": {"weight": 1}}
MIN_SUCCESS = 0.5
WEEKS, CONTRACTS_A_WEEK = 6, 20
HELD_UP_A_WEEK, REPEATED_A_WEEK = 2, 5
PATIENCE_SECONDS = 60


@dataclass(frozen=True)
class Supplier:
    parent: str
    usual_days: float
    usual_fee: int
    gives_up: bool = False


SUPPLIERS = {
    "newcomers": Supplier("freelancers", 0.3, 40),
    "regulars": Supplier("freelancers", 0.15, 60),
    # Giving up takes next to no time, so without min_success a fair share of time would be most of the contracts.
    "quitters": Supplier("freelancers", 0.01, 40, gives_up=True),
    "acme": Supplier("agencies", 0.6, 200),
    "globex": Supplier("agencies", 0.4, 150),
}


@dataclass(frozen=True)
class Contract:
    decision: Decision
    days_needed: float
    fee: int
    given_up: bool

    @property
    def on_time(self) -> bool:
        return self.days_needed <= self.decision.deadline

    def report(self) -> dict[str, object]:
        if not self.on_time:
            return {"decision_id": self.decision.id, "outcome": "timed_out"}
        if self.given_up:
            return {"decision_id": self.decision.id, "outcome": "failed", "duration": self.days_needed}
        return {
            "decision_id": self.decision.id,
            "outcome": "completed",
            "duration": self.days_needed,
            "reward": self.fee,
        }


def assign(decision: Decision, random: Random) -> Contract:
    """Where a real marketplace would offer the work to someone in `decision.group`, due at `decision.deadline`."""
    supplier = SUPPLIERS[decision.group]
    days, fee = supplier.usual_days * random.lognormvariate(0, 0.7), supplier.usual_fee + random.randint(-10, 10)
    return Contract(decision, days, fee, supplier.gives_up)


class Webhooks:
    """The sending side. It has the secret, and no key."""

    def __init__(self, http: httpx.Client, url: str, secret: str) -> None:
        self._http, self._url, self._signer = http, url, Webhook(secret)
        self.answers: Counter[str] = Counter()

    def send(self, contract: Contract) -> None:
        body, now = json.dumps(contract.report()), datetime.now(UTC)
        message_id = f"msg_{contract.decision.id}"  # The same on every redelivery.
        headers = {
            "content-type": "application/json",
            "webhook-id": message_id,
            "webhook-timestamp": str(int(now.timestamp())),
            "webhook-signature": self._signer.sign(message_id, now, body),
        }
        answer = self._http.post(self._url, content=body, headers=headers).raise_for_status()
        self.answers[answer.json()["status"]] += 1


def trade(pool: Pool, webhooks: Webhooks, random: Random) -> list[Contract]:
    contracts, held_up = [], []
    for _ in range(WEEKS):
        week = [assign(decision, random) for decision in pool.decide_batch(CONTRACTS_A_WEEK)]
        contracts += week
        held_up += random.sample(week, HELD_UP_A_WEEK)
        deliveries = [contract for contract in week if contract not in held_up]
        deliveries += random.sample(deliveries, REPEATED_A_WEEK)
        random.shuffle(deliveries)
        for contract in deliveries:
            webhooks.send(contract)
    print(f"Assigned {len(contracts)} contracts. Holding {len(held_up)} completions back until Olum gives up on them.")
    wait_until_expired(pool)
    for contract in held_up * 2:
        webhooks.send(contract)
    return contracts


def wait_until_expired(pool: Pool) -> None:
    give_up_at = time.monotonic() + PATIENCE_SECONDS
    while pool.status()["in_flight"]:
        if time.monotonic() > give_up_at:
            raise click.ClickException("No decision expires. With --redis-url, the service needs olum-worker too.")
        time.sleep(0.2)


def books(contracts: list[Contract], groups: list[str]) -> str:
    own = [contract for contract in contracts if contract.decision.group in groups]
    days = sum(min(contract.days_needed, contract.decision.deadline) for contract in own)
    return totals(len(own), days, sum(contract.fee for contract in own if contract.on_time and not contract.given_up))


def totals(contracts: int, days: float, fees: float) -> str:
    return f"{contracts} contracts, {days:.6f} days, {fees:.2f} in fees"


def audit(pool: Pool, contracts: list[Contract]) -> None:
    def check(label: str, groups: list[str], olums: str) -> None:
        if (ours := books(contracts, groups)) != olums:
            raise click.ClickException(f"{label}: our books have {ours}, but Olum has {olums}")
        print(f"{label}: {ours}, in our books and in Olum's")

    status = pool.status()
    for parent_name, parent in status["parents"].items():
        members = [name for name, supplier in SUPPLIERS.items() if supplier.parent == parent_name]
        check(parent_name, members, totals(parent["decisions"], parent["time"], parent["reward"]))
        for name in members:
            group = status["groups"][name]
            check(f"  {name}", [name], totals(group["decisions"], group["time"], group["reward"]))
    held_back = [name for name, group in status["groups"].items() if group["held_back"]]
    print("Held back for failing:", ", ".join(held_back) or "nobody")


@click.command(context_settings={"show_default": True})
@click.option("--url", envvar="OLUM_URL", default=DEFAULT_URL, help="The service. OLUM_API_KEY gives its key.")
@click.option("--seed", default=0, help="Seeds the contracts and the mishaps.")
def main(url: str, seed: int) -> None:
    """Trade in a new pool, then check its totals against the marketplace's own books."""
    secret = "whsec_" + base64.b64encode(secrets.token_bytes(32)).decode()
    try:
        with Client(url) as client, httpx.Client(base_url=url, timeout=30) as http:
            pool = client.pool(f"marketplace-{secrets.token_hex(3)}")
            groups = {name: {"parent": supplier.parent} for name, supplier in SUPPLIERS.items()}
            pool.configure(
                groups, DEADLINES, parents=PARENTS, min_success=MIN_SUCCESS, min_on_time=0.8, report_grace="2s"
            )
            pool.set_webhook_secrets(secret)
            webhooks = Webhooks(http, f"/v1/pools/{pool.name}/webhooks", secret)
            contracts = trade(pool, webhooks, Random(seed))
            print("Webhooks:", ", ".join(f"{count} {status}" for status, count in sorted(webhooks.answers.items())))
            audit(pool, contracts)
            print(f"Look further with: olum status {pool.name}")
    except (OlumError, httpx.HTTPError) as error:
        raise click.ClickException(str(error)) from error


if __name__ == "__main__":
    main()
