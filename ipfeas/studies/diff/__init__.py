"""`ipfeas diff`."""
