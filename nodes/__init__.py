"""The terminal and relay processes: traffic, packets and retransmission."""
