"""Runs a log's own jobs, at their own times and sizes, under Olum's policy and under the usual rules."""

from olum.lab.replay.engine import PEERS, POLICIES, replay
from olum.lab.replay.figures import Figures, Result, as_logged
from olum.lab.replay.machine import Machine

__all__ = ["PEERS", "POLICIES", "Figures", "Machine", "Result", "as_logged", "replay"]
