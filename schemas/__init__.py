"""What data looks like: the campaign, the result tables and the alert codes."""
