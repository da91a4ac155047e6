"""Services, which turn damage into who is served."""
