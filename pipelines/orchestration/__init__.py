"""Running on Prefect: its server, its settings and its tasks."""
