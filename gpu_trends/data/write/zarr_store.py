"""The Zarr store that results are written into. Zarr is slow to import, so this stands apart."""

from typing import Any

from zarr.storage import LocalStore

from gpu_trends.errors import InputError


class OutputStore(LocalStore):
    """A store that writes only where the folder that holds it exists.

    Zarr would make that folder. A worker on a node that cannot see the output would then write its
    part to its own disk, unnoticed, and one that outlives its client would leave its part behind.
    """

    async def _open(self, *arguments: Any, **keywords: Any) -> None:
        self._check_folder()
        await super()._open(*arguments, **keywords)

    async def set(self, key: str, value: Any) -> None:
        self._check_folder()
        await super().set(key, value)

    def _check_folder(self) -> None:
        if not self.root.parent.is_dir():
            raise InputError(
                f"A worker cannot see the folder of {self.root.parent.with_name(self.root.name)}. "
                "Write to a disk that all nodes share."
            )
