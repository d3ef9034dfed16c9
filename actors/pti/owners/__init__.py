"""Who owns what: owner reports, the checks on them, reconciliation, and reports to issuers."""
