"""Physics and statistics on arrays: no files, no orchestration, no printing."""
