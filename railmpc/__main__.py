"""`python -m railmpc`."""

from railmpc.cli import main

if __name__ == "__main__":
    main()
