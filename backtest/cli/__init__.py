"""The command line: a module a command. Nothing here imports pandas until a command runs."""
