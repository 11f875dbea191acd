"""Questions with an amount in them: what grows, and the outages through which it has to hold."""
