"""The policy's target shares against the model's."""

import math

import numpy as np
import pytest
from lupa.lua51 import LuaRuntime

from olum.model import alpha_fair_shares
from olum.policy import policy_source


@pytest.fixture(scope="module")
def lua_shares():
    lua = LuaRuntime()
    among = lua.execute(policy_source() + "\nreturn shares.among")

    def shares(rates, alpha, weights, floors, caps, samples=1e30):
        groups = [
            {"rate": r, "weight": w, "min_share": f, "max_share": c, "samples": samples, "successes": 9, "decay": 0}
            for r, w, f, c in np.column_stack([rates, weights, floors, caps]).tolist()
        ]
        return np.array(list(among(lua.table_from(groups, recursive=True), alpha, 0).values()))

    return shares


@pytest.mark.parametrize("alpha", [0, 0.01, 0.5, 1, 2, 100, math.inf])
def test_well_measured_groups_get_the_models_shares(lua_shares, alpha):
    rng = np.random.default_rng(0)
    for _ in range(200):
        size = rng.integers(1, 9)
        rates = rng.lognormal(0, 2, size) * rng.choice([1e-15, 1, 1e15]) * (rng.random(size) < 0.9)
        weights = rng.lognormal(0, 1, size)
        floors = rng.dirichlet(np.ones(size)) * (rng.random(size) < 0.3) * 0.9
        caps = np.where(rng.random(size) < 0.4, rng.uniform(floors, 1), 1)
        case = (rates, alpha, weights, floors, caps)
        assert lua_shares(*case) == pytest.approx(alpha_fair_shares(*case), abs=1e-6), case


def test_an_outranked_group_keeps_a_share_that_shrinks_with_its_samples(lua_shares):
    few, many = (lua_shares([1, 9], 0, [1, 1], [0, 0], [1, 1], samples)[0] for samples in (1e4, 1e6))
    assert few / many == pytest.approx(10, rel=1e-3)
