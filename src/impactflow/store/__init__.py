"""The partitioned parquet store."""
