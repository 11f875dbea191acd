"""Writing a case back through pypowsybl."""
