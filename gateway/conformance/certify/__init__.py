"""Certifying a member's software, from the traffic between it and a gateway."""
