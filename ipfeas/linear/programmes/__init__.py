"""Linear programmes: minimise cᵀz over a bounded system whose matrix is at hand."""
