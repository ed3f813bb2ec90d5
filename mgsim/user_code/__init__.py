"""The modules that a user's own code imports.

Python imports a module once, by its name. In a process that lives long, such as a notebook's or a cluster's, a
`limits.py` that was edited, or that lies beside another strategy, would so go on running as it first was.
"""
