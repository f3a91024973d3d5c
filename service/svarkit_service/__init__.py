"""The HTTP gateway, its client and the `svarkit` command."""
