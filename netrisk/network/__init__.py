"""From layers to a NetworkX graph, and from any such graph to flat arrays."""
