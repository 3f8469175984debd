"""The table model: named series with common rows, whatever holds them."""
