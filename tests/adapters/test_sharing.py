"""How a task's tenant is named, and which releases of the libraries are taken."""

from types import SimpleNamespace

import pytest

from olum_client.adapters.arguments import Lookup
from olum_client.adapters.sharing import NO_TENANT, Sharing
from olum_client.adapters.versions import Unsupported, require_version


def export(report, account_id="nobody", *rest, size=2): ...


def task(*args, func=export, **kwargs):
    return SimpleNamespace(args=args, kwargs=kwargs, func=func)


@pytest.mark.parametrize(
    ("waiting", "tenant"),
    [
        (task("sales", 7), "7"),
        (task("sales", 7, 8, 9), "7"),
        (task(report="sales", account_id=0), "0"),
        (task("sales"), "nobody"),
        (task("sales", None), NO_TENANT),
        (task(func=None, account_id="acme"), "acme"),
        (task("acme", func=None), NO_TENANT),
        (task("acme", func=lambda other: None), NO_TENANT),
        (task("acme", "extra", func=lambda account_id: None), NO_TENANT),
    ],
)
def test_an_argument_is_found_however_it_was_passed(waiting, tenant):
    assert Sharing(tenant="account_id").tenant_of(waiting, "export") == tenant


def test_a_size_can_be_an_argument_and_a_missing_one_is_logged_once(caplog):
    sharing = Sharing(tenant="customer", size="size")
    assert sharing.describe(task("sales"), "export", None, None)["size"] == 2
    assert [sharing.tenant_of(task("sales"), "export") for _ in range(2)] == [NO_TENANT] * 2
    assert caplog.text.count("it has no argument customer") == 1


@pytest.mark.parametrize("tenant", ["", "task.kwargs['a']", 7, None])
def test_what_can_name_no_tenant_is_refused(tenant):
    with pytest.raises(TypeError, match="the name of an argument or a function"):
        Sharing(tenant=tenant)


def test_a_lookup_is_remembered_for_a_while_unless_it_failed(monkeypatch):
    now, asked, accounts = [1.0], [], {1: "acme"}
    monkeypatch.setattr("olum_client.adapters.arguments.monotonic", lambda: now[0])
    sharing = Sharing(tenant=Lookup("report", lambda key: asked.append(key) or accounts[key]))
    assert [sharing.tenant_of(task(key), "export") for key in (1, 1, 2)] == ["acme", "acme", NO_TENANT]
    accounts |= {1: "globex", 2: "initech"}
    assert [sharing.tenant_of(task(key), "export") for key in (1, 2)] == ["acme", "initech"]
    now[0] += 60
    assert (sharing.tenant_of(task(1), "export"), asked) == ("globex", [1, 2, 2, 1])


@pytest.fixture
def installed(monkeypatch):
    return lambda found: monkeypatch.setattr("olum_client.adapters.versions.version", lambda _: found)


@pytest.mark.parametrize("found", ["2.0.0", "2.12.1", "3.1.0rc1", "3.2.0", "3.10.0"])
def test_a_later_minor_release_starts_with_a_warning(installed, caplog, found):
    installed(found)
    require_version("rq", "2.0", "3.1", ["rq:Queue.dequeue_any"])
    assert (f"It goes on with {found}" in caplog.text) == (found in ("3.2.0", "3.10.0"))


@pytest.mark.parametrize(("found", "cause"), [("1.16.2", ""), ("4.0.0", ""), ("3.2.0", ", which lacks rq:Queue.gone")])
def test_other_releases_are_refused(installed, found, cause):
    installed(found)
    with pytest.raises(Unsupported, match=f"works with rq 2.0 to 3.1, not {found}{cause}: pip install"):
        require_version("rq", "2.0", "3.1", ["rq:Queue.dequeue_any", "rq:Queue.gone"])


def test_the_installed_releases_have_all_that_a_later_one_is_checked_for(installed, caplog):
    from olum_client.celery.checks import _OF_CELERY, _OF_KOMBU
    from olum_client.rq.workers import _OF_RQ

    installed("1.1")
    require_version("any", "1.0", "1.0", [*_OF_CELERY, *_OF_KOMBU, *_OF_RQ])
    assert "which has what it needs" in caplog.text
