"""Each bad request gets a 4xx that names the field, and leaves Redis as it was."""

import codecs
import json

import pytest

from tests.api.calls import ok, refused

NOT_AMOUNTS = ["NaN", "Infinity", "-Infinity", "1e999", "9" * 400, "true", "-1", '"NaN"', "[]", "{}"]
NOT_NAMES = ['""', json.dumps("x" * 129), r'"a\n"', r'"\u0000"', r'"\u007f"', r'"\u0085"']
BODY_ROUTES = [
    ("PUT", ""),
    ("PUT", "/groups/a"),
    ("PATCH", ""),
    ("PATCH", "/groups/a"),
    *(("POST", path) for path in ("/decisions", "/decisions/batch", "/reports", "/reports/batch", "/observations")),
]
SETTINGS = {"groups": ["a", "b"], "deadlines": [10]}
SEEN = {"group": "a", "outcome": "completed", "duration": 1}


@pytest.fixture
def check(pool, dump):
    """Sends the body once for each value, which takes the place of "?" in it. Returns the last detail."""

    async def check(method, path, body, field, values=("",)):
        before = dump()
        for value in values:
            answer = await pool.send(method, path, content=json.dumps(body).replace('"?"', value))
            detail = refused(answer, 422, "invalid-input", field)
            assert detail.startswith(f"{field}: ")
        assert dump() == before
        return detail

    return check


async def test_numbers_in_settings(check):
    for field, more in {
        "alpha": ["null", '"1"'],
        "budget": ["0", "1e16"],
        "half_life": ["0", '"0s"', '"1e999d"'],
        "min_on_time": ["1.1"],
        "report_grace": ['"-1s"', '"-PT1S"', "null"],
    }.items():
        await check("PUT", "", SETTINGS | {field: "?"}, field, NOT_AMOUNTS + more)
    await check("PUT", "", SETTINGS | {"policy": "paper", "v": "?"}, "v", [*NOT_AMOUNTS, "0"])
    times = ["0", "null", '"soon"', '"2 weeks"', '"P30M"', '"P1Y"', '"P999999999999D"']
    await check("PUT", "", SETTINGS | {"deadlines": [1, "?"]}, "deadlines.1", NOT_AMOUNTS + times)
    for field, more in {"weight": ["0", '"2"'], "min_share": ["1.1"], "max_share": ["1.1"]}.items():
        await check("PUT", "/groups/a", {field: "?"}, field, NOT_AMOUNTS + more)
        await check("PUT", "", SETTINGS | {"groups": {"a": {field: "?"}}}, f"groups.a.{field}", NOT_AMOUNTS + more)


async def test_settings_that_do_not_fit(check):
    log = {"kind": "log", "scale": 1}
    for field, settings in [
        ("deadlines", {"deadlines": []}),
        ("deadlines", {"deadlines": list(range(1, 66))}),
        ("groups", {"groups": []}),
        ("groups", {"groups": "a"}),
        ("groups", {"groups": [1]}),
        ("groups", {"groups": [str(number) for number in range(100_001)]}),
        ("groups", {"policy": "paper", "groups": [str(number) for number in range(10_001)]}),
        ("groups", {"groups": {"a": {"min_share": 0.6}, "b": {"min_share": 0.5}}}),
        ("groups.\u00e9", {"groups": ["\u00e9", "e\u0301"]}),
        ("groups.a", {"groups": {"a": None}}),
        ("groups.a.paused", {"groups": {"a": {"paused": 1}}}),
        ("groups.a.min_share", {"groups": {"a": {"min_share": 0.6, "max_share": 0.5}}}),
        ("policy", {"policy": "fifo"}),
        ("v", {"v": 20}),
        ("overrun", {"overrun": "ignore"}),
        ("overrun", {"policy": "paper", "overrun": "charge"}),
        ("new_groups", {"policy": "paper", "new_groups": {}}),
        ("new_groups.weight", {"new_groups": {"weight": 0}}),
        ("new_groups.min_share", {"new_groups": {"min_share": 0.1}}),
        ("new_groups.utility", {"new_groups": {"utility": log}}),
        ("forget_idle", {"forget_idle": "1h"}),
        ("forget_idle", {"new_groups": {}, "forget_idle": 0}),
        ("min_on_time", {"deadlines": None, "min_on_time": 0.9}),
        ("groups.a.utility", {"groups": {"a": {"utility": log}}}),
        ("alpha", {"policy": "paper", "alpha": "inf"}),
        ("half_life", {"policy": "paper", "half_life": 5}),
        ("min_on_time", {"policy": "paper", "min_on_time": 0.5}),
        ("groups.a.max_share", {"policy": "paper", "groups": {"a": {"max_share": 0.5}}}),
        ("groups.a.utility.scale", {"policy": "paper", "groups": {"a": {"utility": {"kind": "log"}}}}),
        ("groups.a.utility.alpha", {"policy": "paper", "groups": {"a": {"utility": log | {"alpha": 1}}}}),
    ]:
        await check("PUT", "", SETTINGS | settings, field)
    await check("PUT", "", {"groups": ["a"], "policy": "paper"}, "deadlines")
    await check("PUT", "", {"deadlines": [10]}, "groups")
    await check("PUT", "", SETTINGS | {"groups": ["a", "?"]}, "groups.1", NOT_NAMES)


async def test_one_group_must_fit_its_pool(pool, check):
    await pool.configure(groups={"a": {"min_share": 0.6}})
    await check("PUT", "/groups/b", {"min_share": 0.5}, "min_share")
    await check("PUT", "/groups/b", {"utility": {"kind": "log", "scale": 1}}, "utility")
    await pool.configure(policy="paper")
    await check("PUT", "/groups/b", {"min_share": 0.1}, "min_share")


async def test_a_misspelt_setting_is_told_the_nearest(check):
    assert '"deadlines"' in await check("PUT", "", {"groups": ["a"], "deadline": [1]}, "deadline")
    assert '"weight"' in await check("PUT", "", SETTINGS | {"groups": {"a": {"wieght": 1}}}, "groups.a.wieght")


async def test_requests_for_decisions(check):
    await check("POST", "/decisions", {"eligible": "?"}, "eligible", ['["a", "nobody"]', '"a"', '{"nobody": 1}'])
    await check("POST", "/decisions", {"eligible": ["?"]}, "eligible.0", [*NOT_NAMES, "1", "null"])
    await check("POST", "/decisions", {"eligble": ["a"]}, "eligble")
    batch = "POST", "/decisions/batch"
    await check(*batch, {"count": "?"}, "count", [*NOT_AMOUNTS, "0", "1001", "1.5", "null"])
    await check(*batch, {"count": 1, "eligible": {"a": "?"}}, "eligible.a", [*NOT_AMOUNTS[:-1], '"3"'])
    await check(*batch, {"count": 1, "eligible": "?"}, "eligible", ['{"nobody": 0}', "7"])
    await check(*batch, {"count": 1, "eligible": ["?"]}, "eligible.0", [*NOT_NAMES, "[]"])


@pytest.mark.parametrize(("path", "body"), [("/decisions", {}), ("/decisions/batch", {"count": 2})])
async def test_offers_in_a_pool_that_makes_groups(pool, check, path, body):
    await pool.configure(new_groups={})
    for field, values in {
        "size": [*NOT_AMOUNTS, "0", "1e300", "null"],
        "waiting": [*NOT_AMOUNTS, "1.5"],
        "kind": [*NOT_NAMES, "1"],
        "sise": ["1"],
    }.items():
        await check("POST", path, body | {"eligible": {"new": 1, "x": {field: "?"}}}, f"eligible.x.{field}", values)
    await check("POST", path, body | {"eligible": {"new": 1, "x": "?"}}, "eligible.x", ["null", "[]", '"3"'])
    await check("POST", path, body | {"eligible": {"new": 1, "a\n": 1}}, "eligible.a\n")
    await check("POST", path, body | {"eligible": [str(number) for number in range(10_001)]}, "eligible")


async def test_what_paper_cannot_honour(pool, check):
    await pool.configure(policy="paper")
    report = {"decision_id": (await pool.decide())["id"], "outcome": "completed", "duration": 1}
    for field, value in {"size": 2, "kind": "export"}.items():
        await check("POST", "/decisions", {"eligible": {"a": {field: value}}}, f"eligible.a.{field}")
        await check("POST", "/reports", report | {field: value}, field)
    for field, value in {"size": 2, "kind": "export", "charge": True}.items():
        observations = {"observations": [SEEN, SEEN | {field: value}]}
        assert '"auto"' in await check("POST", "/observations", observations, f"observations.1.{field}")
    ok(await pool.post("/decisions", {"eligible": {"a": {"waiting": 3, "size": 1}}}), 201)


async def test_patches(pool, check):
    await check("PATCH", "", {"alpha": "?"}, "alpha", ["-1", "NaN", "{}"])
    await check("PATCH", "", {"groups": {"a": None, "b": None}}, "groups")
    await check("PATCH", "", {"groups": {"a": {"weight": 0}}}, "groups.a.weight")
    await check("PATCH", "", {"groups": {"a": {}, "": None}}, "groups.1")
    await check("PATCH", "", {"groups": {"\u00e9": {}, "e\u0301": None}}, "groups.\u00e9")
    await check("PATCH", "/groups/a", {"max_share": 0.1, "min_share": 0.2}, "min_share")
    for value in (1, None):
        assert '"budget"' in await check("PATCH", "", {"budgt": value}, "budgt")
        assert '"weight"' in await check("PATCH", "/groups/a", {"wieght": value}, "wieght")


async def test_reports_and_observations(pool, check):
    report = {"decision_id": (await pool.decide())["id"], "outcome": "completed", "duration": 1}
    for field, change, values in [
        ("duration", {}, [*NOT_AMOUNTS, "1.1e15", "null", '"5"']),
        ("reward", {}, [*NOT_AMOUNTS, "1.1e15"]),
        ("reward", {"outcome": "failed"}, ["1"]),
        ("outcome", {}, ['"done"', "null"]),
        ("rewards", {}, ["1"]),
        ("size", {}, [*NOT_AMOUNTS, "0", "1e300"]),
        ("kind", {}, [*NOT_NAMES, "1"]),
    ]:
        change[field] = "?"
        await check("POST", "/reports", report | change, field, values)
        await check("POST", "/observations", {"observations": [SEEN, SEEN | change]}, f"observations.1.{field}", values)
    await check("POST", "/reports", report | {"decision_id": "?"}, "decision_id", ["1", '""', "null"])
    await check("POST", "/reports/batch", {"reports": "?"}, "reports", ["{}", "null", json.dumps([report] * 1001)])
    await check("POST", "/observations", {"observations": [SEEN] * 1001}, "observations")
    await check("POST", "/observations", {"observations": [SEEN, SEEN | {"group": "nobody"}]}, "observations.1.group")
    timeout = {"group": "a", "outcome": "timed_out"}
    await check("POST", "/observations", {"observations": [timeout]}, "observations.0.duration")


async def test_paths_and_queries(api, check):
    for name in ("", "a%0A", "a%0Ab", "%00", "caf%E9", "%ED%A0%80", "x" * 129):
        for method in ("PUT", "DELETE"):
            await check(method, f"/groups/{name}", {}, "group")
    for name in ("a%20b", "p%0A", "%7Bp%7D", "é", "x" * 65):
        refused(await api.put(f"/v1/pools/{name}", json=SETTINGS), 422, "invalid-input", "pool")
    for value in ("nan", "1e999", "-1", "true", ""):
        await check("GET", f"/plan?alpha={value}", None, "alpha")
        await check("GET", f"/status?limit={value}", None, "limit")


async def test_bodies_that_are_not_json_objects(pool, check, dump):
    before = dump()
    for method, path in BODY_ROUTES:
        await check(method, path, "?", "body", ["null", "[]", "1", '"text"', "true", "NaN"])
        for body in [
            b"{",
            b"count=1",
            b"{} {}",
            rb'{"groups": ["\ud800"]}',
            rb'{"\udc00": 1}',
            b'{"groups": ["\xed\xa0\x80"]}',
            b'{ "groups": ["caf\xe9"]}',
            b'{"count": ' + b"9" * 5000 + b"}",
            b"[" * 100_000 + b"]" * 100_000,
            b'{"a":' * 100_000,
        ]:
            refused(await pool.send(method, path, content=body), 400, "malformed-json", "body")
    refused(await pool.post("/reports"), 422, "invalid-input", "body")
    assert dump() == before


async def test_any_content_type_and_unicode_encoding_is_read(pool):
    text = json.dumps({"groups": ["Zoë"], "deadlines": [10]}, ensure_ascii=False)
    marked = [codecs.BOM_UTF8 + text.encode(), text.encode("utf-16"), codecs.BOM_UTF16_BE + text.encode("utf-16-be")]
    for body in [text.encode(), f"\r\n {text}\r\n".encode(), *marked]:
        for headers in ({}, {"Content-Type": "application/x-www-form-urlencoded"}, {"Content-Type": "text/plain"}):
            assert list(ok(await pool.send("PUT", content=body, headers=headers))["groups"]) == ["Zoë"]
