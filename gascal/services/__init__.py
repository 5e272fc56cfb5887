"""One function for each use of gascal. The command line, the console and scripts all call these."""
