"""The baseline: one route, a small pydantic body, and one EVALSHA of a one-line script through redis-py."""

import os

from fastapi import FastAPI
from pydantic import BaseModel
from redis.asyncio import Redis

app = FastAPI()
increment = Redis.from_url(os.environ["BASELINE_REDIS_URL"]).register_script(
    "return redis.call('HINCRBY', KEYS[1], ARGV[1], ARGV[2])"
)


class Count(BaseModel):
    name: str
    by: int


@app.post("/count")
async def count(body: Count) -> dict[str, int]:
    return {"total": await increment(["counts"], [body.name, body.by])}
