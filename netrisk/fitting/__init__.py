"""Models fitted to records and to observed damage."""
