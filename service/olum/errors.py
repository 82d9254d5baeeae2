"""The one family of errors. They live in the client package, so that both raise the same classes."""

from olum_client.errors import *  # noqa: F403
