"""From the model to MATPOWER: a case written back, or one converted."""
