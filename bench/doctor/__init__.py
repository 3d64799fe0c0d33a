"""`branchline doctor`: checks a board before it runs, teaches it tags, and exercises its objects."""
