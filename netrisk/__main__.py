"""``python -m netrisk``."""

from netrisk.cli import main

if __name__ == "__main__":
    main()
