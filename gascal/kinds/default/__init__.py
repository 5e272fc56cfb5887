"""What a kind of test gets where it has no part of its own."""
