"""The fields of what the studies return and store, as typed dicts. They load no numerics."""
