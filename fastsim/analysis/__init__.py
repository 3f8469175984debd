"""The public questions, each in a file of its name."""
