"""The field's measures of lost connectivity and efficiency, and the detours of pairs."""
