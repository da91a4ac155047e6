"""The components of a study: read, numbered, and placed on the network."""
