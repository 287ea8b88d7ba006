"""A script that fails unless an HDF5 file, such as NetCDF-4, holds all its own data.

HDF5 can take values from any path, which would let an upload read the server's files.
"""

import sys


def is_self_contained(path: str) -> bool:
    import h5py

    def leads_outside(name: str, link: object) -> bool | None:
        if isinstance(link, h5py.SoftLink):
            return None  # its target is visited too
        if not isinstance(link, h5py.HardLink):
            return True
        item = file[name]
        borrows = isinstance(item, h5py.Dataset) and (item.external or item.is_virtual)
        return True if borrows else None  # any other value ends the visit

    with h5py.File(path, "r") as file:
        return not file.visititems_links(leads_outside)


if __name__ == "__main__":
    sys.exit(not is_self_contained(sys.argv[1]))
