"""Bounded linear systems and their interior-point methods. Nothing here knows about electricity."""
