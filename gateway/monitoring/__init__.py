"""What an operator watches: the counters behind /metrics, and the log of business events."""
