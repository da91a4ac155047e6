"""The ``netrisk fit`` commands, in modules like those of `netrisk.cli.commands`."""
