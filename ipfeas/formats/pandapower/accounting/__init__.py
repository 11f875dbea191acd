"""What became of everything that a net holds."""
