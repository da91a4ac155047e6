"""The commands, in modules by their subject.

Each has ``register(app)``, is found by being here, and imports heavy libraries only inside its commands.
"""
