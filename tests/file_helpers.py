"""Writers of channel files in the layouts of other tools."""

import itertools

import h5py
import numpy as np
import scipy.io


def cell(entries, *shape):
    return np.fromiter(entries, object).reshape(shape)


def structs(*shape, **fields):
    """A MATLAB struct array, from each field's values in C order."""
    array = np.empty(shape, [(name, object) for name in fields])
    for name, values in fields.items():
        array[name] = cell(values, *shape)
    return array


def npy(path, array):
    with path.open("wb") as file:
        np.save(file, array)


def npz(path, **variables):
    with path.open("wb") as file:
        np.savez_compressed(file, **variables)


def mat(path, **variables):
    scipy.io.savemat(str(path), variables, appendmat=False, do_compression=True)


def hdf5(path, **variables):
    with h5py.File(path, "w") as file:
        file.update({f"run/{name}": value for name, value in variables.items()})


def mat73(path, **variables):
    """As MATLAB lays it out: a text header, reversed axes, records for numbers, references for cells."""
    counter = itertools.count()

    def references(name, array):
        entries = [write(f"#refs#/{next(counter)}", entry).ref for entry in array.T.flat]
        return file.create_dataset(name, data=cell(entries, *array.T.shape), dtype=h5py.ref_dtype)

    def write(name, value):
        array = None if isinstance(value, dict) else np.atleast_2d(value)
        if array is None:
            item, kind = file.create_group(name), "struct"
            for field, each in value.items():
                write(f"{name}/{field}", each)
        elif isinstance(value, str):
            item, kind = file.create_dataset(name, data=[[ord(each)] for each in value], dtype="u2"), "char"
        elif array.dtype.names:
            item, kind = file.create_group(name), "struct"
            for field in array.dtype.names:
                references(f"{name}/{field}", array[field])
        elif array.dtype == object:
            item, kind = references(name, array), "cell"
        elif not array.size:
            item, kind = file.create_dataset(name, data=np.array(array.shape, np.uint64)), "double"
            item.attrs["MATLAB_empty"] = np.uint8(1)
        else:
            parts = np.rec.fromarrays([array.real.T, array.imag.T], names="real,imag")
            data = parts if np.iscomplexobj(array) else array.T.astype(float)
            item, kind = file.create_dataset(name, data=data), "double"
        item.attrs["MATLAB_class"] = np.bytes_(kind)
        return item

    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            write(name, value)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")
