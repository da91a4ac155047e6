"""Estimates and their intervals, from sums over trials."""
