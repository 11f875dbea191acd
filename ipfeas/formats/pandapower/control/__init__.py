"""pandapower's controllers, read as data."""
