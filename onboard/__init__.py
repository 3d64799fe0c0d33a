"""The train's controller. Its interface is the `branchline-onboard` command; no name here is public."""

__all__: list[str] = []
