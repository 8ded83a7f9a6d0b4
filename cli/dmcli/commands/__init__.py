"""One module a command. Each imports the core only when it runs, which keeps --help quick."""
