"""Parameters that several routes share."""

from typing import Annotated

from fastapi import Path

from olum.model.names import GroupName, PoolName

Pool = Annotated[PoolName, Path(description="The pool's name.", examples=["contracts"])]
Group = Annotated[GroupName, Path(description="The group's name, percent-encoded.", examples=["juniors"])]
