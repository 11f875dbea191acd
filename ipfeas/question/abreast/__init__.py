"""Many questions as one network: copies end to end, in which an outage marks rows as out and every shape stays."""
