"""Reading and checking the market's configuration and rulebooks."""
