"""EPANET's input files, read for their topology, sources and demands."""
