"""The two ways to drive a run: over the wire, and in one process."""
