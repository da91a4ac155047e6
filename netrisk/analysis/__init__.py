"""The questions that a study asks of a network under an earthquake."""
