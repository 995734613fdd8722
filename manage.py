#!/usr/bin/env python
"""The same as the `moonlight` command."""

from moonlight.cli import main

if __name__ == "__main__":
    main()
