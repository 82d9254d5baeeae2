"""The earlier names of prefetcher.py, for programs that import them."""

from olum_client.rq.prefetcher import Prefetcher


class Scout(Prefetcher):
    let_out, ring, call_back = Prefetcher.resume, Prefetcher.wake, Prefetcher.pause
