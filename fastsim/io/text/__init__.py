"""From the bytes of a text file to its lines, and the layout of a table in them."""
