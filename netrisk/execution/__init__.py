"""Where trials run, how a run survives interruption, and whether it fits in memory."""
