"""Any series that a user holds, as checked chunks for the kernels."""
