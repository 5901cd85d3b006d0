"""`python -m qagg` is the same as `qagg`."""

from qagg.experiments.cli import main

if __name__ == "__main__":
    main()
