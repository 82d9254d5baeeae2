"""What Python works out for people: snapshots of a pool, target shares and entitlement."""

import olum.policy  # noqa: F401  # first, as it imports these modules to keep their other paths
