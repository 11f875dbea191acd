"""Readers and writers: the only place that knows columns, units or pandapower."""
