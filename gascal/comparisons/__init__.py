"""From tables and stored runs to the evaluation of a comparison, and on to its documents."""
