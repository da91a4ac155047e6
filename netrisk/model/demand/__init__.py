"""The shaking at every site, as one random field."""
