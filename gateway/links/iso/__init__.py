"""The ISO 20022 link: messages in over HTTP or from folders, and each participant's outbox."""
