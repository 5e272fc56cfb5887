"""What every stored run and its result have, whatever the kind of test."""
