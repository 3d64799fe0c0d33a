"""The wayside object controller. Its interface is the `branchline-wayside` command; no name here is public."""

__all__: list[str] = []
