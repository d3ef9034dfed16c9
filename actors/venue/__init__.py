"""The trading venue: order books, order controls and the feed of other venues' trades."""
