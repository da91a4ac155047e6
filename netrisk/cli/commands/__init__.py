"""One module for each command.

Each has ``register(app)``, is found by being here, and imports heavy libraries only inside its command.
"""
