"""`headroom --profile`: the size of a connection that fits in every step."""
