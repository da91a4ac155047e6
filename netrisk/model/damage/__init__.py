"""Failure modes, which turn the demand at sites into damage."""
