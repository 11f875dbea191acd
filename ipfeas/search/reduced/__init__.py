"""The papers' scheme: power flows, and small dense systems of reduced gradients."""
