"""The members' side, for the demo and the tests: a gateway process, a QuickFIX engine, an HTTP client."""
