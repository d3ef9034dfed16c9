"""The `posttrade` command."""
