"""Convex flow distribution on a graph."""
