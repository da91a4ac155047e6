"""A prepared study, and what is done with it: running, checking, comparing and following reports."""
