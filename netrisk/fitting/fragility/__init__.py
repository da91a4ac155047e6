"""Deriving a fragility curve, from a table of damage or from a pier under strong-motion records."""
