"""``python -m fishlib``. The commands are in :mod:`fishbook`."""

from fishbook.commands import main

if __name__ == "__main__":
    main()
