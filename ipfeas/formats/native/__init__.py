"""ipfeas JSON, the format that holds the whole model."""
