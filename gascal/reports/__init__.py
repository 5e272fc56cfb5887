"""Results as documents, for the terminal and for PDF."""
