"""The results of benchmark tools. Only raw samples are read, with times in seconds."""
