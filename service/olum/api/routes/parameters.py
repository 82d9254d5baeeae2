"""Parameters that several routes share."""

from typing import Annotated

from fastapi import Path
from starlette.convertors import PathConvertor, register_url_convertor

from olum.model.names import GroupName, PoolName


class _AnyText(PathConvertor):
    """The stock `path` drops a final newline, so that a request for "a\\n" would act on the group "a"."""

    regex = "(?s:.*)"


register_url_convertor("any_text", _AnyText())

Pool = Annotated[PoolName, Path(description="The pool's name.", examples=["contracts"])]
Group = Annotated[GroupName, Path(description="The group's name, percent-encoded.", examples=["juniors"])]
