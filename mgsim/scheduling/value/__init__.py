"""The cost-to-go of a site, and the dispatch of a step against it.

Read `tables`, `recursion`, `dispatch`, and then `groups`, `course` and `solver`. `planned` and `hedged` use them.
"""
