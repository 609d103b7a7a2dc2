"""Published parameter tables, from which the example logs are simulated."""
