"""The documents of comparisons and stability."""
