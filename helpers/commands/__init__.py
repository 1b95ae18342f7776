"""One module for each subcommand of `workbooks`."""
