"""A folder for each format: the only place that knows columns, units or other libraries' networks."""
