"""The per-unit model of a network, its equations and the check of a point."""
