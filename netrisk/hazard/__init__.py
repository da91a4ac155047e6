"""How strongly an earthquake shakes each site, and how the scatter is shared between sites."""
