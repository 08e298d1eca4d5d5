"""Blocks of samples over ZeroMQ."""
