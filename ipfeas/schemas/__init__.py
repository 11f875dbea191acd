"""A JSON Schema for each stored format. `python -m ipfeas.schemas.generate` renews them."""
