"""Mailboxes, supervision, the store and the clock."""
