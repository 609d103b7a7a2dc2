"""`python -m plantfit`."""

from plantfit.cli import main

if __name__ == "__main__":
    main()
