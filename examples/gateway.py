"""A mock model server behind the middleware, which shares its tokens evenly between tenants.

python examples/gateway.py --port 8100
curl -N -H 'X-Tenant: acme' 'http://127.0.0.1:8100/generate?tokens=200'
"""

import asyncio
from argparse import ArgumentParser

import uvicorn
from starlette.applications import Starlette
from starlette.responses import PlainTextResponse, StreamingResponse
from starlette.routing import Route

from olum_client import Client
from olum_client.asgi import SLOT, SlotMiddleware, header

MOST_TOKENS = 4096
# The small model is four times as fast, so sharing time would give its users four times the tokens.
SECONDS_PER_TOKEN = {"large": 0.004, "small": 0.001}
TOKENS_PER_CHUNK = 10


async def generate(request):
    tokens, model = request.query_params.get("tokens", "100"), request.query_params.get("model", "large")
    if not (tokens.isdecimal() and len(tokens) <= 4 and int(tokens) <= MOST_TOKENS and model in SECONDS_PER_TOKEN):
        return PlainTextResponse(f"tokens should be 0 to {MOST_TOKENS}, and model large or small\n", 400)
    return StreamingResponse(stream(int(tokens), model, request.scope[SLOT]), media_type="text/plain")


async def stream(tokens, model, slot):
    slot.cost = 0
    while slot.cost < tokens:
        count = min(TOKENS_PER_CHUNK, tokens - int(slot.cost))
        await asyncio.sleep(count * SECONDS_PER_TOKEN[model])
        slot.cost += count  # as it goes, so that a caller who hangs up pays for what it got
        yield "token " * count + "\n"


def main():
    parser = ArgumentParser(description="A mock model server whose tokens are shared between tenants.")
    parser.add_argument("--port", type=int, default=8100)
    parser.add_argument("--pool", default="models")
    parser.add_argument("--slots", type=int, default=4, help="answers that are generated at once")
    parser.add_argument("--max-waiting", type=int, default=50, help="requests that one tenant may have waiting")
    options = parser.parse_args()

    with Client() as client:
        new_groups = {"max_waiting": options.max_waiting}
        client.pool(options.pool).configure(capacity=options.slots, lease="10s", new_groups=new_groups)

    model_server = Starlette(routes=[Route("/generate", generate)])
    gateway = SlotMiddleware(model_server, options.pool, header("X-Tenant"))
    uvicorn.run(gateway, host="127.0.0.1", port=options.port, access_log=False)


if __name__ == "__main__":
    main()
