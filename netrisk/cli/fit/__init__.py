"""One module for each ``netrisk fit`` command, made like those of `netrisk.cli.commands`."""
