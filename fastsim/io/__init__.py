"""Files as tables. `reading` picks one of the `formats` by content."""
