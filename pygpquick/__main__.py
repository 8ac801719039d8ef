"""`python -m pygpquick` is the `pygpquick` command."""

from pygpquick.cli.main import main_of_process

if __name__ == "__main__":
    raise SystemExit(main_of_process())
