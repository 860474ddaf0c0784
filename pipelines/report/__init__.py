"""Result tables to Parquet and HTML."""
