"""Binary polar codes: the decoder, and the density evolution that designs them."""
