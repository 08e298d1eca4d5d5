"""Lattice layers, which several strategies share: planning them, and running them."""
