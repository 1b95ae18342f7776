"""`python -m helpers` is the `workbooks` command."""

from helpers.cli import main

raise SystemExit(main())
