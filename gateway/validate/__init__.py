"""Offline checks of ISO 20022 files and FIX logs, and the import of the official schemas."""
