"""Gains, the two channel models, impairments, cut-set bounds, and the emulator process."""
