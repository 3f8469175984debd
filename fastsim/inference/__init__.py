"""Statistics on small summaries. Nothing here reads observations."""
