"""A Zarr folder as if no file manager had looked into it."""

from collections.abc import AsyncIterator

from zarr.storage import LocalStore

from tfmseries.filenames import is_clutter


class ZarrFolder(LocalStore):
    """A local store that overlooks files such as desktop.ini, of each of which Zarr would warn."""

    async def list_dir(self, prefix: str) -> AsyncIterator[str]:
        """List the names in a folder of the store."""
        async for name in super().list_dir(prefix):
            if not is_clutter(name):
                yield name
