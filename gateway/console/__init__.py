"""The browser console. It shows what the API shows, and acts through the same actions."""
