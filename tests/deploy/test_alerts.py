"""Each case gives `promtool test rules` four hours of two replicas' series, and names every alert that then fires."""

import re

import pytest

from tests.deploy.files import ALERTS, DEPLOY, ROOT, assert_firing, promtool

# One value a minute, in promtool's notation. A plain number stays constant.
HEALTHY = {
    "up": 1,
    "olum_store_up": 1,
    "olum_store_writable": 1,
    "olum_store_memory_used_ratio": 0.5,
    "olum_worker_heartbeat_timestamp_seconds": "0+60x240",
    'olum_http_requests_total{route="/v1/pools",status="200"}': "0+100x240",
    'olum_http_requests_total{route="/v1/pools",status="503"}': 0,
    'olum_http_requests_total{route="/readyz",status="200"}': "0+10000x240",
}
POOL = {
    "eligible_groups": 2,
    "decisions_total": "5000+10x240",
    "in_flight": 10,
    "fairness_gap": 0.02,
    "jain_index": 0.99,
    "expired_decisions_total": 0,
    "late_reports_total": 0,
    "budget_seconds": 1000,
    "budget_remaining_seconds": "900-1x240",
}
GROUP = {"recent_share": 0.5, "entitled_share": 0.5, "queue": "10+1x240"}
GROUP |= {"time_seconds_total": "0+60x240", "overrun_seconds_total": 0}
GROUP |= {"on_time_ratio": 0.95, "recent_stopped_ratio": 0.05, "held_back": 0}
TIMED_OUT = 'olum_group_outcomes_total{pool="p",group="g",outcome="timed_out"}'
ASSIGNED = 'olum_group_decisions_total{pool="p",group="g"}'

STARVED = {"recent_share": 0.1}
UNFAIR = {"fairness_gap": 0.4, "jain_index": 0.6}
HUGE = {"eligible_groups": 10_000, "decisions_total": "2000000+1000x240", "fairness_gap": 0.0001}
ONE_OF_MANY = {"recent_share": 0, "entitled_share": 0.0001}
BURST = {"decisions_total": "5000x200 5000+100x5 5500x40", "queue": "10x200 10+1x5 15x40"}
SLOWED = {"on_time_ratio": "0.95x180 0x60", "recent_stopped_ratio": "0.05x180 1x60", TIMED_OUT: "0x180 0+5x60"}
HELD = {"held_back": 1, ASSIGNED: "100+0.1x240"}
WAITS, SHORT_WAITS = 'olum_wait_seconds_count{pool="p"}', 'olum_wait_seconds_bucket{pool="p",le="1800.0"}'
P95, WAITING, UNSERVED, LIMITED, TARGET = (
    f'olum_group_{name}{{pool="p",group="g"}}'
    for name in ("wait_p95_seconds", "waiting", "unserved_seconds", "limited", "target_share")
)
AT_RATE, AT_CAPACITY = (f'olum_limited_groups{{pool="p",setting="{name}"}}' for name in ("rate_limits", "capacity"))
LONG_WAITS = {P95: 4000, ASSIGNED: "0+5x240", WAITS: "0+10x240", SHORT_WAITS: "0+6x240"}
STANDSTILL = {UNSERVED: "0+60x240", 'olum_longest_unserved_seconds{pool="p"}': "0+60x240", LIMITED: 1, AT_CAPACITY: 1}

CASES = {
    "healthy": ({}, {}),
    "starved group": (STARVED, {"OlumGroupStarved": 1}),
    "group that has always been idle": ({"recent_share": 0, "entitled_share": 0, "queue": 0}, {}),
    "group that went idle while behind": (STARVED | {"queue": 500}, {}),
    "starved although its queue looks fair": (STARVED | {"queue": "-1+0.001x240"}, {"OlumGroupStarved": 1}),
    "group due too little to judge": ({"recent_share": 0, "entitled_share": 0.005}, {}),
    "lasting gap": (UNFAIR, {"OlumFairnessGap": 1}),
    "passing gap": ({"fairness_gap": "0.02x180 0.4x60"}, {}),
    "idle pool": (STARVED | UNFAIR | {"decisions_total": 5000, "queue": 500, "budget_remaining_seconds": 5}, {}),
    "idle pool after a burst": (STARVED | UNFAIR | BURST, {}),
    "young pool": (STARVED | UNFAIR | {"decisions_total": "10+0.1x240"}, {}),
    "starved among 10,000": (HUGE | ONE_OF_MANY, {"OlumGroupStarved": 1}),
    "unfair among 10,000": (HUGE | {"jain_index": 0.6}, {"OlumFairnessGap": 1}),
    "young pool of 10,000": (HUGE | ONE_OF_MANY | {"jain_index": 0.3, "decisions_total": "2000+10x240"}, {}),
    "overrun at others' cost": (
        {"overrun_seconds_total": "0+40x240", "fairness_gap": 0.08},
        {"OlumOverrunUncharged": 1},
    ),
    "overrun while nobody waits": ({"overrun_seconds_total": "0+400x240"}, {}),
    "slow to stop": ({"overrun_seconds_total": "0+3x240", "fairness_gap": 0.08}, {}),
    "all stopped, and the forecast has followed": (SLOWED, {"OlumTasksStopped": 1}),
    "all stopped for three hours": (
        {"on_time_ratio": "0.95x60 0x180", "recent_stopped_ratio": "0.05x60 1x180", TIMED_OUT: "0x60 0+5x180"},
        {"OlumTasksStopped": 1},
    ),
    "most stopped, as forecast": ({"on_time_ratio": 0.2, "recent_stopped_ratio": 0.85, TIMED_OUT: "0+8x240"}, {}),
    "too few stopped to judge": (SLOWED | {TIMED_OUT: "0x180 0+0.1x60"}, {}),
    "stopped until the deadline grew": (SLOWED | {"recent_stopped_ratio": "0.05x180 0.4x20 0.05x40"}, {}),
    "stopped, and idle since": (SLOWED | {TIMED_OUT: "0x120 0+5x20 100x100"}, {}),
    "stopped before there was a forecast": (SLOWED | {"on_time_ratio": "_x220 0x20"}, {}),
    "held back for long": (HELD, {"OlumGroupHeldBack": 1}),
    "held back for a while": (HELD | {"held_back": "0x200 1x40"}, {}),
    "held back, and recovered": (HELD | {"held_back": "1x220 0x20"}, {}),
    "held back, and without work": (HELD | {ASSIGNED: 100}, {}),
    "long waits": (LONG_WAITS, {"OlumWaitsLong": 1}),
    "long waits that have ended": (LONG_WAITS | {SHORT_WAITS: "0+6x120 730+10x119"}, {}),
    "long waits of a group that has left": (LONG_WAITS | {ASSIGNED: 200}, {}),
    "old waits, while another group's are long": (LONG_WAITS | {WAITING: 0}, {}),
    "long waits in a full pool, beside a group at its rate limit": (
        LONG_WAITS | {LIMITED: 1, AT_RATE: 1, AT_CAPACITY: 1, TARGET: 0.5},
        {"OlumWaitsLong": 1},
    ),
    "tickets of which none was ever granted": (STANDSTILL | {'olum_tickets{pool="p"}': 3}, {"OlumWaitsLong": 1}),
    "unserved in a pool that measures no waits": (STANDSTILL, {}),
    "lost reports": ({"expired_decisions_total": "0+1x240"}, {"OlumReportsLost": 1}),
    "dead dispatcher": ({"expired_decisions_total": "0+1x240", "decisions_total": 5000}, {"OlumReportsLost": 1}),
    "few lost reports, which a sum would double": ({"expired_decisions_total": "0+0.3x240"}, {}),
    "reports that are only late": ({"expired_decisions_total": "0+1x240", "late_reports_total": "0+1x240"}, {}),
    "low budget": ({"budget_remaining_seconds": "290-1x240"}, {"OlumBudgetNearlySpent": 1}),
    "spent budget": ({"budget_remaining_seconds": "100-1x100 0x140"}, {"OlumBudgetNearlySpent": 1}),
    "delivery stuck": ({'olum_notify_behind_seconds{pool="p"}': "0x220 0+60x20"}, {"OlumNotifyBehind": 1}),
    "delivery that caught up": ({'olum_notify_behind_seconds{pool="p"}': "0+60x220 0x20"}, {}),
    "events dropped": ({'olum_notify_dropped_total{pool="p"}': "0x220 7x20"}, {"OlumNotifyDropped": 1}),
    "events dropped long ago": ({'olum_notify_dropped_total{pool="p"}': "0x20 7x220"}, {}),
    "dead worker": ({"olum_worker_heartbeat_timestamp_seconds": "0+60x230 13800x10"}, {"OlumWorkerDead": 1}),
    "worker never started": ({"olum_worker_heartbeat_timestamp_seconds": 0}, {"OlumWorkerDead": 1}),
    "Redis read-only, which also stops the worker's heartbeat": (
        {"olum_store_writable": "1x230 0x10", "olum_worker_heartbeat_timestamp_seconds": "0+60x230 13800x10"},
        {"OlumStoreUnwritable": 2},
    ),
    "Redis full": (
        {"olum_store_writable": 0, "olum_store_memory_used_ratio": 1},
        {"OlumStoreUnwritable": 2, "OlumStoreNearlyFull": 1},
    ),
    "Redis filling up": ({"olum_store_memory_used_ratio": 0.85}, {"OlumStoreNearlyFull": 1}),
    "Redis nearly full during a backup": ({"olum_store_memory_used_ratio": "0.45x235 0.9x5"}, {}),
    "Redis failing over": ({"olum_store_writable": "1x239 0x1"}, {}),
    "Redis down": (
        {"olum_store_up": 0, "olum_store_writable": 0, "olum_worker_heartbeat_timestamp_seconds": "_"},
        {"OlumStoreUnreadable": 2},
    ),
    "replicas down": ({"up": 0}, {"OlumReplicaDown": 2}),
    "no replica at all": ({"up": "_"}, {"OlumReplicaDown": 1}),
    "failing requests": (
        {'olum_http_requests_total{route="/v1/pools",status="503"}': "0+20x240"},
        {"OlumRequestsFailing": 1},
    ),
}


def input_series(changes):
    for name, values in (HEALTHY | POOL | GROUP | changes).items():
        if name in POOL:
            name = f'olum_{name}{{pool="p"}}'
        elif name in GROUP:
            name = f'olum_group_{name}{{pool="p",group="g"}}'
        metric, _, labels = name.rstrip("}").partition("{")
        for instance in "ab":
            yield {
                "series": f'{metric}{{job="olum",instance="{instance}",{labels}}}',
                "values": values if isinstance(values, str) else f"{values}+0x240",
            }


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES)
def test_exactly_the_expected_alerts_fire(case, tmp_path):
    changes, firing = CASES[case]
    assert_firing(firing, input_series(changes), tmp_path)


def test_promtool_accepts_the_rules():
    promtool("check", "rules", DEPLOY / "prometheus/rules.yml")


def test_every_alert_has_a_case_that_fires_it():
    assert {name for _, firing in CASES.values() for name in firing} == ALERTS.keys()


def test_every_alert_links_to_its_runbook_entry():
    assert (
        set(re.findall(r"^## (Olum\w+)$", (ROOT / "docs/operate/runbook.md").read_text(), re.MULTILINE))
        == ALERTS.keys()
    )
    for name, rule in ALERTS.items():
        assert rule["annotations"]["runbook"] == f"docs/operate/runbook.md#{name.lower()}"
