"""From the names and paths given to `load` to panels."""
