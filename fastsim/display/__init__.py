"""Text for people: digits, escaping, markup and the progress bar. Nothing here loads NumPy."""
