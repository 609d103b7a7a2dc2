"""The Parquet parameter store."""
