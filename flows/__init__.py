"""The Prefect flow and the steps that it wires together."""
