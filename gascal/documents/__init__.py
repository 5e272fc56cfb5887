"""Documents as blocks of text, and their output as PDF, xlsx or on the terminal."""
