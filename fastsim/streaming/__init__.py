"""How chunks become one summary: in this process, or on workers."""
