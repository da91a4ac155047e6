"""How likely a component is to be damaged at a given level of shaking."""
