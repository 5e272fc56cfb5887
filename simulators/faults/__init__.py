"""What can go wrong with an instrument or its wire, on purpose."""
