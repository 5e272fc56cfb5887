"""Gas analysers."""
