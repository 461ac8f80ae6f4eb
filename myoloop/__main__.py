"""`python -m myoloop`."""

from myoloop.cli import main

if __name__ == "__main__":
    main()
