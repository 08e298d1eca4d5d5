"""Lattice schemes and baselines for the complex AWGN channel."""
