"""Small immutable summaries of a stretch of a trace. Summaries of consecutive stretches join in order."""
