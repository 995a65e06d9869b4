"""`python -m sunwind` is the `sunwind` command."""

from sunwind.cli import main

if __name__ == "__main__":
    main()
