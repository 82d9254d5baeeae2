"""Redoes the experiments of Cayci, Gupta and Eryilmaz (2020), and tests their regret bound."""
