"""Polar lattice codes: their design, and their modem."""
