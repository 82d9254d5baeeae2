"""`olum-tasks run`, which is three processes: the wrapper that the user starts, its keeper, and the keeper's command.

The keeper holds the slot. If either it or the wrapper is killed, the other stops the command.
"""
