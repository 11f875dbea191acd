"""Proofs that a network has no operating point: finding them, checking them, and reading them."""
