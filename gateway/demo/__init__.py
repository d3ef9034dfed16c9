"""A sample market, run from order to settlement over real sockets."""
