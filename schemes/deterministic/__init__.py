"""Linear schemes over GF(2) for the shift and modulo-2 channel."""
