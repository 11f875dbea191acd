"""`--through`: the amount of a margin, a headroom or a transfer that holds after each outage of a list."""
