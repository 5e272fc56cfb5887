"""How a service describes its options, and the groups of options that several services take."""
