"""The members' FIX and ISO 20022 links."""
