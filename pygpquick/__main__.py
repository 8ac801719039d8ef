"""`python -m pygpquick` is the `pygpquick` command."""

from pygpquick.cli.main import main

if __name__ == "__main__":
    raise SystemExit(main())
