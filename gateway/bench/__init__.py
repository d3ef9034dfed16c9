"""Seeded workloads that measure the gateway against a baseline."""
