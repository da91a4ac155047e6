"""The gamma curve of days without water, fitted to surveyed districts."""
