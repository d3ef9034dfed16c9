"""The post-trade interface: it records everything and changes nothing."""
