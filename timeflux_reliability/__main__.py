"""`python -m timeflux_reliability` is the `timeflux-reliability` command."""

from timeflux_reliability.cli.main import main

if __name__ == "__main__":
    main()
