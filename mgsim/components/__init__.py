"""The kinds of component, one to a module. Nothing outside this package knows one kind from another."""
