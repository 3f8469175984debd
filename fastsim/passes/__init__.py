"""An analysis as a plan of passes over its runs, and the feeds that carry them out."""
