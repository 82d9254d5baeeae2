"""The simulated workload and dispatcher of `olum demo`."""
