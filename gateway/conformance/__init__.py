"""The harness: scenarios that test a gateway, and that certify a member's own software."""
