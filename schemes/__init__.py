"""Strategies: each turns gains into a plan, and a node's share of a plan into behaviour."""
