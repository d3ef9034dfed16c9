"""Corporate actions: announcements, elections, entitlements, payments, claims and transformations."""
