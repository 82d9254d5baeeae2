"""Switches the learning's mechanisms off, one at a time, by replacing a function of the policy's Lua."""

from contextlib import contextmanager
from unittest.mock import patch

from olum import lua_bundle

# The module under `policy`, its function, and the body that takes its place.
MECHANISMS = {
    "probes": ("deadlines.explore", "probes", "return nil"),
    "least look": ("deadlines.explore", "least_look", "return 0"),
    "reward by duration": ("deadlines.explore", "slope", "return 0.5"),
    "caution on ties": ("deadlines.explore", "trusted_tie", "return select(2, ...)"),
    "patience": ("deadlines.explore", "is_out_of_patience", "return false"),
    "spreading a burst": ("deadlines.explore", "spread", "return (...)"),
    "tasks in flight": ("deadlines.estimator", "still_running", "return nil"),
    "borrowing": ("deadlines.shared_prior", "leader", "return select(3, ...)"),
    "search for a shorter deadline": ("deadlines.shared_prior", "shorter_bucket", "return nil"),
    "change detector": ("deadlines.change_detector", "note", "return nil"),
    "urgency": ("deadlines.change_detector", "urgency", "return 1"),
    "history set aside": ("deadlines.history", "has_returned", "return false"),
    "learning from runs": ("deadlines.history", "credence", "return 1"),
}
# These act only under a floor or on what an offer says, so only the situations can show them.
OF_SITUATIONS = {
    "margin on the floor": ("deadlines.plan", "surely", "return (...)"),
    "best deadline for a retry": ("deadlines.plan", "for_retry", "return #(...).deadlines"),
    "kinds": ("deadlines.kinds", "are_learned", "return false"),
    "enough lenders for the floor": ("deadlines.shared_prior", "is_trusted", "return select(2, ...).samples > 0"),
    "caution with few tasks": ("deadlines.shared_prior", "is_worth_searching", "return true"),
    "lender's safe deadline": ("deadlines.shared_prior", "safe_bucket", "return #(...).deadlines"),
    "breaker: late tasks": ("scheduler.circuit_breaker", "extra_buckets", "return 0"),
    "breaker: doubt": ("scheduler.circuit_breaker", "is_doubted", "return false"),
    "breaker: holds": ("scheduler.circuit_breaker", "set_held_back", "return nil"),
}
MECHANISMS |= OF_SITUATIONS


@contextmanager
def without(mechanism):
    module, function, body = MECHANISMS[mechanism]
    whole = lua_bundle.module_source

    def source(name):
        if name != f"policy.{module}":
            return whole(name)
        return f"""local module = (function() {whole(name)} end)()
            assert(module.{function}, "{name} has no {function}")
            module.{function} = function(...) {body} end
            return module"""

    with patch.object(lua_bundle, "module_source", source):
        yield
