"""Compares policies on a task log or a described model."""
