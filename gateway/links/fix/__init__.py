"""The FIX link: sockets, stored sessions, and the services behind them."""
